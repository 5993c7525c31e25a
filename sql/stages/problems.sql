-- What stops an evaluation. The stages only describe their problems, so that the first cause is the one raised, here.

CREATE OR REPLACE TEMP MACRO _ts_twice(what, key, series) AS
    _ts_says_duplicate(what, key, if(series = _ts_null_id(), _ts_says_one_series() || ' ', ''));

-- Whether the text of a time with no zone is in the small hours of a Sunday on which some clocks go back.
CREATE OR REPLACE TEMP MACRO _ts_is_clock_hour(text) AS
    regexp_matches(text, '^\d{4}-(03|04|10|11)-\d\d[ T]0[123]:[\d:.]+$') AND isodow(TRY_CAST(text AS TIMESTAMP)) = 7;

-- The error for a key given twice, with its remedy, as far as its time and the `names` of the actuals' columns tell.
CREATE OR REPLACE TEMP MACRO _ts_with_remedy(twice, names) AS
    list_transform([twice], lambda _ts_said: _ts_said || CASE
        WHEN _ts_is_clock_hour(regexp_extract(_ts_said, 'time (\S+ \S+) is given', 1)) THEN _ts_says_clock_hour()
        WHEN prefix(_ts_said, 'duplicate forecasts') THEN _ts_says_other_forecasts()
        ELSE coalesce(
            [_ts_says_revised_first(name) FOR name IN names IF regexp_matches(lower(name), _ts_release_names())][1], _ts_says_other_actuals()
        )
    END)[1];

-- Takes a time of the forecasts, one of the actuals, and a cutoff. Times of different kinds never match.
CREATE OR REPLACE TEMP MACRO _ts_clash_of_times(own, actual, cutoff) AS
    list_transform([[{shown: shown, kind: _ts_time_kind(shown)} FOR shown IN [own::VARCHAR, actual::VARCHAR, cutoff::VARCHAR]]], lambda times: [
        format(
            'the time of the forecasts is {} ({}), but {} is {} ({}); convert one of them',
            times[1].kind, times[1].shown, ['', 'that of the actuals', 'their cutoff'][nth], other.kind, other.shown
        )
        FOR other, nth IN times IF other.kind <> times[1].kind
    ][1])[1];

-- One row: the `problem` with the arguments, the columns or the kinds of time, and what to say if there turns out to be `no_match`.
CREATE OR REPLACE TEMP MACRO _ts_reading_problem(models, examples, settings) AS TABLE
    SELECT
        coalesce(_ts_setting_problem(settings), of_columns || advice, _ts_clash_of_times(f.ds, a.ds, f.cutoff)) AS problem,
        _ts_says_no_match(
            coalesce(nullif(_ts_key(f.unique_id, f.ds), ''), 'no times'), concat('; the actuals have ' || nullif(_ts_key(a.unique_id, a.ds), ''))
        ) AS no_match,
        advice
    FROM (SELECT min(problem) AS of_columns, min(advice) AS advice FROM query_table(models)), query_table(examples);

-- The keys for which the forecasts' own rows hold two different actuals.
CREATE OR REPLACE TEMP MACRO _ts_disputed(forecasts) AS TABLE
    SELECT _ts_key(any_value(unique_id), any_value(ds), any_value(cutoff)) AS key, min(own_y) AS one, max(own_y) AS other
    FROM query_table(forecasts)
    WHERE t IS NOT NULL
    GROUP BY series, c, t
    HAVING other - one > 1e-6 * least(abs(one), abs(other));

-- Gives what is wrong with the keys, as rows of a `problem` with the forecasts or the actuals, which is its `kind`.
-- A row of the kind `match` says that some forecast has an actual.
CREATE OR REPLACE TEMP MACRO _ts_matching_problems(forecasts, miscounted, paths, observed, models, examples, settings) AS TABLE
    -- A series with as many bits as rows has no time twice. Evenly spaced times get different bits, because 127 is prime.
    WITH _ts_suspects AS (
        SELECT sid FROM query_table(observed) GROUP BY sid
        HAVING (bit_count(bit_or(1::HUGEINT << (TRY_CAST(abs(t) AS BIGINT) % 127))) = count(*)) IS NOT TRUE
    ),
    _ts_repeats AS (SELECT sid, t FROM _ts_many(observed) SEMI JOIN _ts_suspects USING (sid) GROUP BY ALL HAVING count(*) > 1),
    _ts_in_actuals AS (
        SELECT 'actuals' AS kind, _ts_twice('actuals', _ts_key(unique_id, _ts_time_text(t, f.ds)), series) AS problem
        FROM _ts_many(paths) JOIN _ts_repeats USING (sid), query_table(examples)
        WHERE list_contains(times, t)
        UNION ALL (
            -- Zeros for series that the actuals lack are no sign that the two tables belong together.
            SELECT 'match', NULL FROM _ts_many(observed) JOIN (SELECT sid, times FROM query_table(paths) WHERE NOT is_unforecast) USING (sid)
            WHERE actual IS NOT NULL AND has_series AND list_contains(times, t) LIMIT 1
        )
    ),
    _ts_of_several AS (FROM query_table(forecasts), (SELECT 1 FROM query_table(models) HAVING max(n_labels) > 1)),
    _ts_in_forecasts AS (
        SELECT 'disputed' AS kind, _ts_says_two_actuals(key, one, other) AS problem FROM _ts_disputed('_ts_of_several')
        UNION ALL (
            SELECT 'match', NULL FROM _ts_many(forecasts) JOIN (SELECT series, c, times[1] AS first_t FROM query_table(paths)) USING (series, c)
            WHERE own_y IS NOT NULL AND t >= first_t LIMIT 1
        )
    )
    SELECT 'forecasts' AS kind, _ts_twice('forecasts', _ts_key(unique_id, ds, cutoff, nullif(label, 'forecast')), series) AS problem
    FROM query_table(miscounted) WHERE copies > 1
    UNION ALL FROM query_table(if(settings['has_actuals'], '_ts_in_actuals', '_ts_in_forecasts'));

-- The models, or the first problem as an error. Every point needs its model, so no projection or filter prunes the check away.
CREATE OR REPLACE TEMP MACRO _ts_checked_models(models, readable, matching, paths, scales, actual_source, settings) AS TABLE
    WITH _ts_any_problem AS (
        SELECT coalesce(
            reading.problem,
            _ts_with_remedy(coalesce(of_forecasts, of_actuals), names) || if(of_forecasts IS NULL, '', advice),
            disputed,
            CASE WHEN NOT has_match THEN coalesce(all_fitted, no_match) END
        ) AS problem
        FROM query_table(readable) AS reading, _ts_schema(actual_source), (
            SELECT
                min(problem) FILTER (kind = 'forecasts') AS of_forecasts,
                min(problem) FILTER (kind = 'actuals') AS of_actuals,
                min(problem) FILTER (kind = 'disputed') AS disputed,
                min(problem) FILTER (kind = 'fitted') AS all_fitted,
                count(*) FILTER (kind = 'match') > 0 AS has_match
            FROM (
                FROM query_table(matching)
                UNION ALL SELECT 'actuals', problem FROM query_table(scales)
                UNION ALL SELECT 'fitted', _ts_says_all_fitted() FROM query_table(paths) HAVING bool_and(times = [])
            )
        )
    )
    SELECT checked.*
    FROM query_table(models) AS checked, query_table(if(_ts_needs(settings, 'findings'), readable, '_ts_any_problem')) AS found
    WHERE _ts_require(settings['caller'], found.problem);

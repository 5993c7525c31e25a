-- What stops an evaluation. The stages only describe their problems, so that the first cause is the one raised, here.

CREATE OR REPLACE TEMP MACRO _ts_twice(what, key, series) AS
    'duplicate ' || what || ': ' || key || ' is given more than once. '
    || if(series = _ts_null_id(), 'These rows count as one series, because a table has no series column or no value in it. ', '')
    || 'If another column tells the rows apart, name it with id_col' || if(what = 'forecasts', ', cutoff_col or model_col', '');

CREATE OR REPLACE TEMP MACRO _ts_all_fitted() AS
    'every forecast is a fitted value, at or before its cutoff; to score those, pass keep_fitted := true';

CREATE OR REPLACE TEMP MACRO _ts_time_clash(name, one, other_name, other) AS
    list_transform([list_transform([one::VARCHAR, other::VARCHAR], lambda shown: _ts_time_kind(shown))], lambda kinds:
        CASE WHEN kinds[1] <> kinds[2] THEN format(
            '{} is {} ({}), but {} is {} ({}); convert one of them', name, kinds[1], one, other_name, kinds[2], other
        ) END
    )[1];

-- One row: the `problem` with the arguments, the columns or the kinds of time, and what to say if there turns out to be `no_match`.
CREATE OR REPLACE TEMP MACRO _ts_reading_problem(models, forecasts, actuals, settings) AS TABLE
    SELECT
        coalesce(
            CASE WHEN _ts_asked_level(settings) IS NULL
                THEN 'level must be a share such as 0.8 or a percentage such as 80, not ' || _ts_stated_level(settings)
            END,
            CASE WHEN settings['transform'] NOT IN ('log1p', 'sqrt') THEN 'transform must be log1p or sqrt, not ' || settings['transform'] END,
            _ts_history_setting_problem(settings),
            of_columns || advice,
            _ts_time_clash('the time of the forecasts', f.ds, 'that of the actuals', a.ds),
            _ts_time_clash('the time of the forecasts', f.ds, 'their cutoff', f.cutoff)
        ) AS problem,
        concat(
            'no forecast has an actual. The forecasts have ', coalesce(nullif(_ts_key(f.unique_id, f.ds), ''), 'no times'),
            '; the actuals have ' || nullif(_ts_key(a.unique_id, a.ds), '')
        ) AS no_match
    FROM (SELECT min(problem) AS of_columns, min(advice) AS advice FROM query_table(models))
    LEFT JOIN (SELECT unique_id, ds, cutoff FROM query_table(forecasts) WHERE ds IS NOT NULL LIMIT 1) AS f ON true
    LEFT JOIN (SELECT unique_id, ds FROM query_table(actuals) WHERE ds IS NOT NULL LIMIT 1) AS a ON true;

-- One row: the `problem` with the keys, whether any forecast `has_match`, and whether all are fitted values.
CREATE OR REPLACE TEMP MACRO _ts_matching_problem(forecasts, miscounted, paths, observed, models, settings) AS TABLE
    -- A series with as many bits as rows has no time twice. Evenly spaced times get different bits, because 127 is prime.
    WITH _ts_suspects AS (
        SELECT sid FROM query_table(observed) GROUP BY sid
        HAVING (bit_count(bit_or(1::HUGEINT << (TRY_CAST(abs(t) AS BIGINT) % 127))) = count(*)) IS NOT TRUE
    ),
    _ts_repeats AS (SELECT sid, t FROM _ts_many(observed) SEMI JOIN _ts_suspects USING (sid) GROUP BY ALL HAVING count(*) > 1),
    _ts_in_actuals AS (
        SELECT
            (
                SELECT min(_ts_twice('actuals', _ts_key(unique_id, _ts_time_text(t, example)), series))
                FROM _ts_many(paths) JOIN _ts_repeats USING (sid),
                    (SELECT ds AS example FROM query_table(forecasts) WHERE ds IS NOT NULL LIMIT 1)
                WHERE list_contains(times, t)
            ) AS of_actuals,
            -- Zeros for series that the actuals lack are no sign that the two tables belong together.
            (
                SELECT true FROM _ts_many(observed) JOIN (SELECT sid, times FROM query_table(paths)) USING (sid)
                WHERE actual IS NOT NULL AND has_series AND list_contains(times, t) LIMIT 1
            ) IS NOT NULL AS has_match
    ),
    _ts_disputed AS (
        SELECT _ts_key(any_value(unique_id), any_value(ds), any_value(cutoff)) AS key, min(own_y) AS one, max(own_y) AS other
        FROM query_table(forecasts), (SELECT 1 FROM query_table(models) HAVING max(n_labels) > 1)
        WHERE t IS NOT NULL
        GROUP BY series, c, t
        HAVING other - one > 1e-6 * least(abs(one), abs(other))
    ),
    _ts_in_forecasts AS (
        SELECT
            (
                SELECT min(format('{} has two actuals, {} and {}; pass the actuals as a table of their own', key, one, other))
                FROM _ts_disputed
            ) AS of_actuals,
            (
                SELECT true FROM _ts_many(forecasts) JOIN (SELECT series, c, times[1] AS first_t FROM query_table(paths)) USING (series, c)
                WHERE own_y IS NOT NULL AND t >= first_t LIMIT 1
            ) IS NOT NULL AS has_match
    )
    SELECT
        coalesce(
            (
                SELECT min(_ts_twice('forecasts', _ts_key(unique_id, ds, cutoff, nullif(label, 'forecast')), series))
                FROM query_table(miscounted) WHERE copies > 1
            ) || (SELECT min(advice) FROM query_table(models)),
            of_actuals
        ) AS problem,
        has_match,
        (SELECT bool_and(times = []) FROM query_table(paths)) AS is_all_fitted
    FROM query_table(if(settings['has_actuals'], '_ts_in_actuals', '_ts_in_forecasts'));

-- The models, or the first problem as an error. Every point needs its model, so no projection or filter prunes the check away.
-- A part of a larger input may well have no match.
CREATE OR REPLACE TEMP MACRO _ts_checked_models(models, readable, matchable, scales, settings) AS TABLE
    FROM query_table(models)
    WHERE (
        SELECT _ts_require(settings['caller'], coalesce(
            reading.problem,
            matching.problem,
            (SELECT min(problem) FROM query_table(scales)),
            CASE
                WHEN has_match OR settings['wholes'] IS NOT NULL THEN NULL
                WHEN is_all_fitted THEN _ts_all_fitted()
                ELSE no_match
            END
        ))
        FROM query_table(readable) AS reading, query_table(matchable) AS matching
    );

-- Calendar: a row per series, with its step, its closed times and its season.
-- From here on a time is a whole-number position, so a lag, a lead and a gap are arithmetic (calendar/grid.sql).
--
-- A series' own times do not tell all. So the stage has five parts, and the second and fourth sum up the whole table.

-- An aggregate: the one value of a series' column of seasons, or NULL if it has none.
CREATE OR REPLACE TEMP MACRO _ts_own_season(cell, unique_id, name, caller) AS
    list_transform([{one: min(nullif(cell::VARCHAR, 'nan')), other: max(nullif(cell::VARCHAR, 'nan')), id: unique_id}], lambda _ts_found:
        CASE WHEN _ts_require(caller, CASE
            WHEN _ts_found.one <> _ts_found.other THEN _ts_says_season_varies(name, _ts_found.one, _ts_found.other, _ts_path_key(_ts_found.id, NULL))
            WHEN _ts_given_season(_ts_found.one) IS NULL THEN _ts_says_bad_season(_ts_found.one || ' (' || _ts_path_key(_ts_found.id, NULL) || ')')
        END) THEN _ts_given_season(_ts_found.one) END
    )[1];

-- Takes actuals (unique_id, series, ds, t, y, and perhaps own_season). Gives a row per series:
--   times, ys   its rows in time order
--   ds          one of its times, to show their type
--   own_season  the season that a column gives it
--   repeated    the first time that it has twice
--   shortest    the smallest difference between its times, and `usual` the commonest, in months or whole days if they fit those
--   finest      `shortest`, if all the differences are multiples of it. It `has_own_step` if that is the commonest too.
CREATE OR REPLACE TEMP MACRO _ts_histories_of(actuals, settings) AS TABLE
    WITH _ts_gathered AS (
        SELECT series, any_value(unique_id) AS unique_id, any_value(ds) AS ds, list(t) AS times, list(y) AS ys,
            _ts_own_season(own_season, any_value(unique_id), settings['season'], settings['caller']) AS own_season
        FROM (SELECT *, NULL AS own_season FROM query_table(actuals))
        WHERE isfinite(t)
        GROUP BY series
    ),
    -- Most series come in order and evenly spaced, which is far cheaper to confirm than to find out.
    _ts_judged AS (
        SELECT *, even_span > 0 AND list_bool_and([t = t_0 + nth * even_span FOR t, nth IN times]) AS is_even
        FROM (SELECT *, times[2] - times[1] AS even_span, 2 * times[1] - times[2] AS t_0 FROM _ts_gathered)
    ),
    _ts_sorted AS (
        SELECT * REPLACE (coalesce(list_select(times, sorting), times) AS times, coalesce(list_select(ys, sorting), ys) AS ys)
        FROM (SELECT *, CASE WHEN NOT is_even THEN _ts_sorting(times) END AS sorting FROM _ts_judged)
    ),
    _ts_spaced AS (
        SELECT *, CASE WHEN is_even THEN [even_span] ELSE _ts_differences(times) END AS spans, _ts_time_kind(ds) <> 'a number' AS is_dated
        FROM _ts_sorted
    ),
    _ts_ranged AS (
        SELECT
            *,
            CASE WHEN least_span = 0 THEN times[list_position(spans, 0)] END AS repeated,
            CASE WHEN least_span = 0 THEN list_min([span FOR span IN spans IF span > 0]) ELSE least_span END AS narrowest
        FROM (SELECT *, list_min(spans) AS least_span, list_max(spans) AS most_span FROM _ts_spaced)
    ),
    _ts_in_units AS (
        SELECT
            *,
            month_days[1] AS month_day,
            CASE
                WHEN len(month_days) > 0 THEN _ts_month()
                WHEN is_dated AND narrowest >= 23 * _ts_hour() AND narrowest < most_span AND _ts_fits_days(times) THEN _ts_day()
            END AS unit,
            CASE WHEN NOT is_dated THEN _ts_decoded(times) END IS NOT NULL AS is_coded
        FROM (SELECT *, CASE WHEN is_dated AND narrowest > 27 * _ts_day() THEN _ts_month_days(times) END AS month_days FROM _ts_ranged)
    ),
    _ts_rounded AS (
        SELECT
            *,
            coalesce(round(narrowest / unit) * unit, narrowest) AS shortest,
            CASE WHEN least_span < most_span THEN [coalesce(round(span / unit) * unit, span) FOR span IN spans IF span > 0] END AS uneven
        FROM _ts_in_units
    ),
    _ts_measured AS (
        SELECT
            series, unique_id, ds, times, ys, own_season, is_dated, is_coded, month_day, repeated, shortest,
            CASE WHEN uneven IS NULL THEN shortest ELSE _ts_commonest(uneven, shortest) END AS usual,
            CASE WHEN NOT is_coded AND (uneven IS NULL OR unit = shortest OR _ts_fits(times, shortest, is_dated, month_day)) THEN shortest END AS finest
        FROM _ts_rounded
    )
    SELECT *, coalesce(len(times) >= 4 AND usual < finest * (1 + 1e-6), false) AS has_own_step FROM _ts_measured;

-- Gives one row: the table's `latest` time, and the `table_step` that most series have.
-- Where an absent row is 0, a sparse series' own step means nothing, so that is the finest.
CREATE OR REPLACE TEMP MACRO _ts_step_vote(histories, settings) AS TABLE
    SELECT
        coalesce(settings['step'], if(
            settings['gaps'] = 'zero', min(finest), arg_max(step, (has_own_step, n_series, -step)) FILTER (step IS NOT NULL)
        )) AS table_step,
        max(latest) AS latest
    FROM (
        SELECT
            CASE WHEN has_own_step THEN finest WHEN NOT is_coded THEN usual END AS step,
            has_own_step, min(finest) AS finest, count(*) AS n_series, max(times[-1]) AS latest
        FROM query_table(histories)
        GROUP BY 1, 2
    );

-- Adds each series' `step`, which is NULL if it is irregular, and the `positions` of its rows, unless it `is_complete`.
-- A series without a step of its own takes the table's, if its times fit that.
CREATE OR REPLACE TEMP MACRO _ts_on_steps(histories, vote, settings) AS TABLE
    WITH _ts_chosen AS (
        SELECT
            *,
            CASE
                WHEN has_own_step AND settings['gaps'] <> 'zero' AND settings['step'] IS NULL THEN finest
                WHEN is_coded OR shortest < table_step / 2 THEN NULL
                WHEN finest = table_step OR _ts_fits(times, table_step, is_dated, month_day) THEN table_step
            END AS step
        FROM query_table(histories), query_table(vote)
    )
    SELECT
        *,
        step IS NULL OR (repeated IS NULL AND round((times[-1] - times[1]) / step) = len(times) - 1) AS is_complete,
        CASE WHEN NOT is_complete THEN [round((t - times[1]) / step)::BIGINT FOR t IN times] END AS positions,
        -- Only a step that divides a day, from a minute up, has closed times. A `slot` is such a step of the week.
        CASE WHEN is_dated AND step >= 6e7 AND _ts_day() % step = 0 THEN (_ts_day() / step)::BIGINT END AS per_day,
        CASE WHEN per_day IS NOT NULL THEN floor(times[1] / step)::BIGINT END AS first_slot,
        if(per_day = 1, floor(times[1] / _ts_hour()) - 24 * first_slot, 0) AS first_hour
    FROM _ts_chosen;

-- Gives one row, whose `closures` lists each step at which some slots of the week have no row, with the open `slots`.
-- A day's time may be the evening before in UTC, as midnight is east of Greenwich. So daily times count for the next day
-- from some hour on: the one that leaves the fewest weekdays open.
CREATE OR REPLACE TEMP MACRO _ts_closures_of(stepped) AS TABLE
    WITH _ts_slots AS (
        SELECT
            per_day, first_slot, first_hour,
            (times[-1] - times[1] + step) / _ts_day() AS days,
            unnest(CASE WHEN is_complete THEN range(least(len(times), 7 * per_day)) ELSE positions END) AS pos
        FROM query_table(stepped)
        WHERE per_day IS NOT NULL
    ),
    _ts_choices AS (
        SELECT
            per_day, next_day_from,
            if(max(days) >= 14, list(DISTINCT (slot + (first_hour >= next_day_from)::INTEGER) // per_day % 7), range(7)) AS weekdays,
            if(max(days) >= 2, list(DISTINCT slot % per_day), range(per_day)) AS times_of_day
        FROM (SELECT per_day, first_hour, _ts_modulo(first_slot + pos, 7 * per_day) AS slot, max(days) AS days FROM _ts_slots GROUP BY ALL),
            range(1, 25) AS _ts_hours(next_day_from)
        GROUP BY per_day, next_day_from
    ),
    _ts_open_times AS (SELECT unnest(arg_min(choice, 25 * len(weekdays) + next_day_from)) FROM _ts_choices AS choice GROUP BY per_day)
    SELECT list({
        per_day: per_day,
        next_day_from: next_day_from,
        open_per_day: len(times_of_day),
        slots: flatten([[weekday * per_day + slot FOR slot IN times_of_day] FOR weekday IN weekdays])
    }) AS closures
    FROM _ts_open_times
    WHERE len(weekdays) * len(times_of_day) < 7 * per_day;

-- Gives a row per series: unique_id, series, ds, times, repeated and usual as above, and
--   grid            see calendar/grid.sql
--   positions, ys   its history. `positions` is NULL where they are 0, 1, 2 ...
--                   Under gaps := 'zero' that has a 0 for each absent row up to the table's latest time, or to the `reach`.
--   season          as given or inferred
--   lag, open_lag   the season in positions and in ranks, or NULL where it counts rows
CREATE OR REPLACE TEMP MACRO _ts_calendars_of(stepped, closed, reach, settings) AS TABLE
    WITH _ts_opened AS (
        SELECT
            *,
            closure.open_per_day AS open_per_day,
            7 * per_day AS week,
            len(closure.slots) AS open_per_week,
            if(is_dated, _ts_season_of_spacing(coalesce(step, usual) / _ts_day()), 1) AS whole_season
        FROM (SELECT *, [other FOR other IN closures IF other.per_day = per_day][1] AS closure FROM query_table(stepped), query_table(closed))
    ),
    _ts_seasoned AS (
        SELECT
            *,
            coalesce(_ts_given_season(settings['season']), own_season, CASE
                WHEN closure IS NULL OR whole_season = 1 THEN whole_season
                ELSE if(per_day = 1, open_per_week, open_per_day)
            END) AS season
        FROM _ts_opened
    ),
    _ts_lagged AS (
        SELECT
            *,
            -- Where anything is closed, whole weeks or days are a span of time, however they were counted.
            CASE
                WHEN step IS NULL OR settings['gaps'] = 'rows' THEN NULL
                WHEN closure IS NULL THEN [season, season]
                WHEN season % week = 0 THEN [season, season // week * open_per_week]
                WHEN season % open_per_week = 0 THEN [season // open_per_week * week, season]
                WHEN per_day > 1 AND season % per_day = 0 THEN [season, season // per_day * open_per_day]
                WHEN per_day > 1 AND season % open_per_day = 0 THEN [season // open_per_day * per_day, season]
            END AS lags,
            {
                first: times[1],
                step: CASE WHEN settings['gaps'] <> 'rows' THEN step END,
                is_dated: is_dated,
                month_day: month_day,
                open: CASE WHEN settings['gaps'] <> 'rows' THEN
                    list_sort([_ts_modulo(slot - first_slot - (first_hour >= closure.next_day_from)::INTEGER, week) FOR slot IN closure.slots], 'ASC')
                END,
                week: week
            } AS grid
        FROM _ts_seasoned
    ),
    _ts_as_given AS NOT MATERIALIZED (
        SELECT
            unique_id, series, ds, times, repeated, usual, latest, table_step, grid,
            CASE WHEN settings['gaps'] <> 'rows' THEN positions END AS positions,
            ys, season, lags[1] AS lag, lags[2] AS open_lag
        FROM _ts_lagged
    ),
    _ts_to_be_filled AS NOT MATERIALIZED (FROM _ts_fillable('_ts_as_given', settings['gaps'] = 'zero', settings['caller'])),
    _ts_zeroed AS (FROM _ts_with_zeros('_ts_to_be_filled', reach))
    SELECT * REPLACE (CASE WHEN settings['skip_leading_zeros'] THEN _ts_from_first_nonzero(ys) ELSE ys END AS ys)
    FROM query_table(CASE
        WHEN settings['gaps'] = 'zero' THEN '_ts_zeroed'
        WHEN _ts_needs(settings, 'filled') OR _ts_is_made(settings['baseline']) THEN '_ts_to_be_filled'
        ELSE '_ts_as_given'
    END);

-- The whole stage, for callers that have all the actuals in one table.
CREATE OR REPLACE TEMP MACRO _ts_calendar(actuals, settings) AS TABLE
    WITH _ts_histories AS MATERIALIZED (FROM _ts_histories_of(actuals, settings)),
    _ts_table_step AS MATERIALIZED (FROM _ts_step_vote('_ts_histories', settings)),
    _ts_stepped AS NOT MATERIALIZED (FROM _ts_on_steps('_ts_histories', '_ts_table_step', settings)),
    _ts_closures AS MATERIALIZED (FROM _ts_closures_of('_ts_stepped')),
    _ts_to_the_end AS (SELECT NULL::DOUBLE AS reach)
    FROM _ts_calendars_of('_ts_stepped', '_ts_closures', '_ts_to_the_end', settings)
    WHERE (SELECT _ts_require(settings['caller'], _ts_setting_problem(settings)));

-- Match: each row of the forecasts beside its actual. No row is dropped, so what is left out can be counted.

-- Gives the actuals within the times that each series is forecast: sid, t, actual and the "by" columns.
-- Where they are needed, there are rows for the times forecast that the actuals lack. Those have the "by" values
-- that are the same all through their series, and under gaps := 'zero' an actual of 0 up to the table's latest time.
-- A time between the calendar's steps gets no 0.
CREATE OR REPLACE TEMP MACRO _ts_actuals_during(actuals, paths, calendars, settings) AS TABLE
    WITH _ts_spans AS (
        SELECT sid, actual_series AS series, min(times[1]) AS first_t, max(times[-1]) AS last_t FROM query_table(paths) GROUP BY ALL
    ),
    -- This only spares the join most of the history.
    _ts_recent AS (
        FROM query_table(actuals), (SELECT min(first_t) AS earliest, max(last_t) AS last_of_all FROM _ts_spans)
        WHERE t BETWEEN earliest AND last_of_all
    ),
    _ts_present AS (
        SELECT sid, t, y AS actual, true AS is_present, true AS has_series, COLUMNS('^by ')
        FROM _ts_recent JOIN _ts_few('_ts_spans') USING (series)
        WHERE t BETWEEN first_t AND last_t
    ),
    _ts_constants AS (
        SELECT series, true AS has_series, _ts_only(COLUMNS('^by ')) AS '\0'
        FROM query_table(actuals)
        GROUP BY series
    ),
    _ts_between AS (SELECT DISTINCT sid, t, true AS is_between FROM _ts_between_steps(paths, calendars)),
    _ts_not_needed AS (SELECT 0 AS sid, 0::DOUBLE AS t, true AS is_between WHERE false),
    _ts_with_absent AS (
        FROM _ts_present
        UNION ALL BY NAME
        SELECT sid, t, CASE WHEN settings['gaps'] = 'zero' AND t <= latest_t AND is_between IS NULL THEN 0 END AS actual, has_series, COLUMNS('^by ')
        FROM (SELECT DISTINCT sid, actual_series AS series, unnest(all_times) AS t FROM query_table(paths))
        ANTI JOIN _ts_present USING (sid, t)
        LEFT JOIN query_table(if(settings['gaps'] = 'zero' AND settings['has_actuals'], '_ts_between', '_ts_not_needed')) USING (sid, t)
        LEFT JOIN _ts_constants USING (series), (SELECT max(t) AS latest_t FROM query_table(actuals))
    )
    FROM query_table(if(settings['gaps'] = 'zero' OR _ts_needs(settings, 'absent'), '_ts_with_absent', '_ts_present'));

-- Gives the forecasts with `path`, `sid`, `is_fitted`, and `y`: the actual, unless there is none or the row is a fitted value.
-- A key that a model lacks gets a row that is not `is_given`, with no values, so that it counts as missing.
-- The actuals' "by" columns come first, so where both tables have one, theirs keeps the name.
CREATE OR REPLACE TEMP MACRO _ts_match(forecasts, miscounted, paths, observed, settings) AS TABLE
    WITH _ts_all_keys AS NOT MATERIALIZED (
        SELECT *, true AS is_given FROM query_table(forecasts)
        UNION ALL BY NAME
        SELECT * EXCLUDE (copies), false AS is_given FROM query_table(miscounted) WHERE copies = 0
    )
    SELECT
        a.* EXCLUDE (sid, t, actual), f.* EXCLUDE (_ts_hint), path, sid,
        coalesce(t <= fitted_until, false) AS is_fitted,
        -- If the planner could see that y is always NULL, it would prune the error that says so.
        CASE WHEN t IS NULL OR is_fitted THEN _ts_hint WHEN settings['has_actuals'] THEN actual ELSE own_y END AS y
    FROM _ts_many('_ts_all_keys') AS f
    LEFT JOIN (SELECT series, c, path, sid, fitted_until FROM query_table(paths)) USING (series, c)
    LEFT JOIN query_table(observed) AS a USING (sid, t);

-- Stage 2, match: each row of the forecasts beside its actual. No row is dropped, so what is left out can be counted.
-- A path is the forecasts of one series from one cutoff.

-- Takes forecasts and actuals. Gives, where an id is a number in one table and text in the other, the `actual_series`
-- that a forecast's `series` stands for. Ids that would become one, such as '1' and '01', stay as they are spelled.
CREATE OR REPLACE TEMP MACRO _ts_aliases_of(forecasts, actuals) AS TABLE
    WITH _ts_mixed AS MATERIALIZED (
        SELECT [is_number <> theirs[nth] FOR is_number, nth IN ours] AS differ
        FROM (SELECT ids_are_numbers AS ours FROM query_table(forecasts) LIMIT 1),
            (SELECT ids_are_numbers AS theirs FROM query_table(actuals) LIMIT 1)
        WHERE ours <> theirs
    ),
    _ts_ids AS (
        SELECT DISTINCT series, true AS is_forecast FROM query_table(forecasts), _ts_mixed
        UNION ALL
        SELECT DISTINCT series, false FROM query_table(actuals), _ts_mixed
    )
    SELECT min(series) FILTER (is_forecast) AS series, min(series) FILTER (NOT is_forecast) AS actual_series
    FROM _ts_ids, _ts_mixed
    GROUP BY _ts_by_value(series, differ)
    HAVING count(*) = 2 AND count_if(is_forecast) = 1;

-- Gives a row per path: unique_id, series, cutoff and c as in the forecasts, and
--   path, sid       numbers for it and for its series, which are cheaper keys than text
--   actual_series   its series in the actuals
--   times           the times forecast, in order, without the fitted values that are left out
--   origin          the end of its history: the cutoff, or else just before the first forecast
--   fitted_until    the cutoff, if the rows up to it are fitted values to leave out
--   n_early         how many of its times are at or before the cutoff, and are scored though they are not fitted values
--   is_from_start   whether it begins with its series' first actual
--   is_even         whether each label has each time just once
CREATE OR REPLACE TEMP MACRO _ts_paths_of(forecasts, actuals, aliases, models, settings) AS TABLE
    WITH _ts_by_label AS (
        SELECT series, c, any_value(unique_id) AS unique_id, any_value(cutoff) AS cutoff, list_sort(list(t), 'ASC') AS own_times
        FROM query_table(forecasts)
        WHERE t IS NOT NULL
        GROUP BY series, c, label
    ),
    _ts_by_path AS (
        SELECT
            series, c,
            coalesce(any_value(actual_series), series) AS actual_series,
            any_value(unique_id) AS unique_id,
            any_value(cutoff) AS cutoff,
            list(own_times) AS by_label,
            bool_and(coalesce(list_min(_ts_differences(own_times)) > 0, true)) AS has_no_repeat
        FROM _ts_by_label LEFT JOIN query_table(aliases) USING (series)
        GROUP BY series, c
    ),
    _ts_agreed AS (
        SELECT *, has_no_repeat AND len([times FOR times IN by_label IF times = by_label[1]]) = n_labels AS is_even
        FROM _ts_by_path, (SELECT max(n_labels) AS n_labels FROM query_table(models))
    ),
    _ts_united AS (
        SELECT
            * EXCLUDE (by_label),
            CASE WHEN is_even THEN by_label[1] ELSE list_sort(list_distinct(flatten(by_label)), 'ASC') END AS all_times,
            CASE WHEN cutoff IS NOT NULL THEN c END AS cutoff_t
        FROM _ts_agreed
    ),
    _ts_compared AS MATERIALIZED (SELECT *, coalesce(all_times[1] <= cutoff_t, c = '-inf'::DOUBLE) AS may_be_fitted FROM _ts_united),
    _ts_starts AS (
        SELECT series AS actual_series, min(t) AS first_actual
        FROM _ts_many(actuals) SEMI JOIN (SELECT actual_series AS series FROM _ts_compared WHERE may_be_fitted) USING (series)
        WHERE y IS NOT NULL
        GROUP BY series
    ),
    _ts_judged AS (
        SELECT
            *,
            coalesce(may_be_fitted AND all_times[1] <= first_actual, false) AS is_from_start,
            cutoff_t IS NOT NULL AND (is_from_start OR settings['cutoff'] IS NOT NULL) AS is_cut
        FROM _ts_compared LEFT JOIN _ts_starts USING (actual_series)
    )
    SELECT
        (row_number() OVER ())::INTEGER AS path,
        (dense_rank() OVER (ORDER BY hash(series) ASC, series ASC))::INTEGER AS sid,
        unique_id, series, actual_series, cutoff, c, is_even, is_from_start,
        CASE WHEN is_cut OR all_times[1] > cutoff_t THEN cutoff_t ELSE nextafter(all_times[1], '-inf'::DOUBLE) END AS origin,
        CASE WHEN is_cut AND settings['keep_fitted'] IS NOT TRUE THEN cutoff_t END AS fitted_until,
        CASE WHEN may_be_fitted AND NOT is_cut THEN len([t FOR t IN all_times IF t <= cutoff_t]) ELSE 0 END AS n_early,
        CASE WHEN fitted_until IS NULL THEN all_times ELSE [t FOR t IN all_times IF t > fitted_until] END AS times
    FROM _ts_judged;

-- Gives the keys that a model has more than once, or not at all, with their number of `copies`.
-- Only the paths that are not even are read again.
CREATE OR REPLACE TEMP MACRO _ts_miscounts(forecasts, paths, models) AS TABLE
    WITH _ts_uneven AS (SELECT series, c FROM query_table(paths) WHERE NOT is_even),
    _ts_examined AS (
        SELECT series, c, t, list(label) AS present, min(COLUMNS('^(unique_id|cutoff|ds|own_y)$|^by '))
        FROM query_table(forecasts) SEMI JOIN _ts_few('_ts_uneven') USING (series, c)
        WHERE t IS NOT NULL
        GROUP BY series, c, t
    )
    SELECT * EXCLUDE (present), len(list_filter(present, lambda other: other = label)) AS copies
    FROM _ts_examined, (SELECT DISTINCT label FROM query_table(models))
    WHERE copies <> 1;

-- Gives the actuals within the times that each series is forecast: sid, t, actual and the "by" columns.
-- Where they are needed, there are rows for the times forecast that the actuals lack. Those have the "by" values
-- that are the same all through their series, and under gaps := 'zero' an actual of 0 up to the `latest` time.
CREATE OR REPLACE TEMP MACRO _ts_actuals_during(actuals, paths, ending, settings) AS TABLE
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
    _ts_with_absent AS (
        FROM _ts_present
        UNION ALL BY NAME
        SELECT sid, t, CASE WHEN settings['gaps'] = 'zero' AND t <= latest_t THEN 0 END AS actual, has_series, COLUMNS('^by ')
        FROM (SELECT DISTINCT sid, actual_series AS series, unnest(times) AS t FROM query_table(paths))
        ANTI JOIN _ts_present USING (sid, t)
        LEFT JOIN _ts_constants USING (series), (SELECT max(latest) AS latest_t FROM query_table(ending))
    )
    FROM query_table(if(
        settings['gaps'] = 'zero' OR (_ts_kept(settings['group_by']) <> [] AND _ts_shows_left_out(settings)),
        '_ts_with_absent', '_ts_present'
    ));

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

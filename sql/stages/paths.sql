-- Paths. A path is the forecasts of one series from one cutoff.

-- Takes the series of the forecasts and of the actuals, and their first rows. Gives, where an id is a number in one table and text in the other, the `actual_series`
-- that a forecast's `series` stands for. Ids that would become one, such as '1' and '01', stay as they are spelled.
CREATE OR REPLACE TEMP MACRO _ts_aliases_of(forecasts, actuals, examples) AS TABLE
    WITH _ts_mixed AS MATERIALIZED (
        SELECT [is_number <> theirs[nth] FOR is_number, nth IN ours] AS differ
        FROM (SELECT f.ids_are_numbers AS ours, a.ids_are_numbers AS theirs FROM query_table(examples))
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
--   times           its `all_times` in order, without the fitted values that are left out
--   origin          the end of its history: the cutoff, or else just before the first forecast
--   fitted_until    the cutoff, if the rows up to it are fitted values to leave out
--   n_early         how many of its times are at or before the cutoff, and are scored though they are not fitted values
--   is_from_start   whether it begins with its series' first actual
--   is_even         whether each label has each time just once
--   is_unforecast   false, unless it is added by unforecast.sql
CREATE OR REPLACE TEMP MACRO _ts_paths_of(forecasts, actuals, examples, models, settings) AS TABLE
    WITH _ts_by_label AS (
        SELECT series, c, any_value(unique_id) AS unique_id, any_value(cutoff) AS cutoff, list_sort(list(t), 'ASC') AS own_times
        FROM query_table(forecasts)
        WHERE t IS NOT NULL
        GROUP BY series, c, label
    ),
    _ts_by_path AS (
        SELECT
            series, c,
            any_value(unique_id) AS unique_id,
            any_value(cutoff) AS cutoff,
            list(own_times) AS by_label,
            bool_and(coalesce(list_min(_ts_differences(own_times)) > 0, true)) AS has_no_repeat
        FROM _ts_by_label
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
    -- The actuals are read only if a path may begin with its first, or if ids may have to be matched by value.
    _ts_starts AS MATERIALIZED (
        SELECT series, min(CASE WHEN y IS NOT NULL THEN t END) AS first_actual
        FROM query_table(actuals), (
            SELECT 1 FROM _ts_compared, query_table(examples) WHERE may_be_fitted OR f.ids_are_numbers <> a.ids_are_numbers LIMIT 1
        )
        GROUP BY series
    ),
    _ts_judged AS (
        SELECT
            *,
            coalesce(may_be_fitted AND all_times[1] <= first_actual, false) AS is_from_start,
            cutoff_t IS NOT NULL AND (is_from_start OR settings['cutoff'] IS NOT NULL) AS is_cut
        FROM (
            SELECT *, coalesce(alias_of.actual_series, series) AS known_as
            FROM _ts_compared LEFT JOIN _ts_aliases_of('_ts_compared', '_ts_starts', examples) AS alias_of USING (series)
        )
        LEFT JOIN (SELECT series AS known_as, first_actual FROM _ts_starts) USING (known_as)
    )
    SELECT
        (row_number() OVER ())::INTEGER AS path,
        (dense_rank() OVER (ORDER BY hash(series) ASC, series ASC))::INTEGER AS sid,
        unique_id, series, known_as AS actual_series, cutoff, c, is_even, is_from_start, false AS is_unforecast, all_times,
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

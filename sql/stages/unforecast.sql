-- Unforecast: the actuals at a cutoff's times whose series has no forecast from that cutoff.
-- They get paths and rows with no values, which go through the later stages like any others.
-- This is planned only under the need `unforecast`. Python runs the same macros.

-- The forecasts' columns that tell of a cutoff or a time, and so hold for any series.
CREATE OR REPLACE TEMP MACRO _ts_of_any_series(prefix) AS
    '(?i)^' || prefix || '(?:lead|horizon|fold|fold_id|' || replace(_ts_origin_names(), '_', '[-_. ]') || '|_ts_none)$';

-- Takes the forecasts and their paths (series, c, fitted_until). Gives a row per cutoff and time forecast:
-- c, t, cutoff, ds, those "by" columns, and `nth`, the latest fold that the cutoff is in any series.
CREATE OR REPLACE TEMP MACRO _ts_aims_of(forecasts, paths) AS TABLE
    WITH _ts_ranked AS (SELECT series, c, fitted_until, row_number() OVER (PARTITION BY series ORDER BY c ASC) AS nth FROM query_table(paths)),
    _ts_distinct AS (
        SELECT c, t, max(nth) AS nth, arg_max(COLUMNS('^(cutoff|ds|by _ts_carried)$|' || _ts_of_any_series('by ')), nth) AS '\0'
        FROM query_table(forecasts) JOIN _ts_few('_ts_ranked') USING (series, c)
        WHERE isfinite(t) AND (t <= fitted_until) IS NOT true
        GROUP BY c, t
    )
    SELECT c, t, nth, cutoff, ds, COLUMNS(_ts_of_any_series('by ')), struct_pack(UNPACK(COLUMNS(_ts_of_any_series('')))) AS "by _ts_carried"
    FROM (SELECT *, unnest("by _ts_carried") FROM (SELECT *, {_ts_none: true} AS "by _ts_carried" FROM _ts_distinct));

-- Takes those aims, the forecasts' paths (sid, unique_id, series, actual_series, c) and the actuals. Gives the paths to add, with
-- the columns of _ts_paths_of, and `since`: a time at which the series has begun. Each has all its cutoff's times, so its steps are the others'.
CREATE OR REPLACE TEMP MACRO _ts_unforecast_paths(aims, paths, actuals, settings) AS TABLE
    -- A series with `enough` folds lacks none. If one has every cutoff, they are shared, and any other needs them all.
    -- Otherwise the series have cutoffs of their own, and it needs only the same fold.
    WITH _ts_cutoffs AS MATERIALIZED (
        SELECT *, max(nth) OVER (ORDER BY true) AS most, if(most >= count(*) OVER (ORDER BY true), most, nth) AS enough
        FROM (SELECT c, any_value(cutoff) AS cutoff, list(t ORDER BY t ASC) AS times, max(nth) AS nth FROM query_table(aims) GROUP BY c)
    ),
    _ts_forecast_series AS MATERIALIZED (
        SELECT actual_series, any_value(series) AS series, any_value(sid) AS sid, any_value(unique_id) AS unique_id, count(*) AS n_folds
        FROM query_table(paths)
        GROUP BY actual_series
    ),
    _ts_candidates AS NOT MATERIALIZED (
        SELECT series AS actual_series, unique_id, t, y, coalesce(n_folds, 0) AS n_folds
        FROM query_table(actuals) LEFT JOIN (SELECT actual_series AS series, n_folds FROM _ts_few('_ts_forecast_series')) USING (series)
        WHERE settings['has_actuals'] AND isfinite(t) AND coalesce(n_folds, 0) < (SELECT max(enough) FROM _ts_cutoffs)
    ),
    _ts_with_a_row AS (
        SELECT actual_series, c, any_value(unique_id) AS unique_id, min(t) AS since
        FROM _ts_candidates JOIN (SELECT c, enough, unnest(times) AS t FROM _ts_cutoffs) USING (t)
        WHERE y IS NOT NULL AND n_folds < enough
        GROUP BY actual_series, c
    ),
    -- Where an absent row is 0, a series has an actual at every time from its first row on.
    _ts_begun AS (
        SELECT actual_series, c, unique_id, since
        FROM (SELECT actual_series, n_folds, any_value(unique_id) AS unique_id, min(t) AS since FROM _ts_candidates GROUP BY actual_series, n_folds)
        JOIN (SELECT c, enough, times[-1] AS last_t FROM _ts_cutoffs) ON since <= last_t AND n_folds < enough
    ),
    _ts_lacking AS MATERIALIZED (
        FROM query_table(if(settings['gaps'] = 'zero', '_ts_begun', '_ts_with_a_row'))
        ANTI JOIN (SELECT actual_series, c FROM query_table(paths)) USING (actual_series, c)
    ),
    -- A series keeps the forecasts' spelling of its id. A union finds a type for the ids of both tables.
    _ts_named AS (
        FROM (SELECT actual_series, c, since FROM _ts_lacking) JOIN _ts_forecast_series USING (actual_series)
        UNION ALL BY NAME
        SELECT *, actual_series AS series, (SELECT coalesce(max(sid), 0) FROM _ts_forecast_series) + dense_rank() OVER (ORDER BY actual_series ASC) AS sid
        FROM _ts_lacking ANTI JOIN _ts_forecast_series USING (actual_series)
    )
    SELECT
        ((SELECT count(*) FROM query_table(paths)) + row_number() OVER ())::INTEGER AS path,
        sid::INTEGER AS sid, unique_id, series, actual_series, cutoff, c, since, times, times AS all_times,
        true AS is_unforecast, true AS is_even, false AS is_from_start,
        CASE WHEN cutoff IS NOT NULL AND (times[1] > c OR settings['cutoff'] IS NOT NULL) THEN c ELSE nextafter(times[1], '-inf'::DOUBLE) END AS origin,
        CASE WHEN cutoff IS NOT NULL AND settings['cutoff'] IS NULL THEN len([t FOR t IN times IF t <= c]) ELSE 0 END AS n_early
    FROM _ts_named JOIN _ts_cutoffs USING (c);

-- Their keys, as _ts_miscounts gives those that a model lacks, and the `path`.
CREATE OR REPLACE TEMP MACRO _ts_unforecast_keys(added, aims, models) AS TABLE
    SELECT * EXCLUDE (nth), 0 AS copies
    FROM (SELECT path, series, unique_id, c FROM query_table(added)) JOIN query_table(aims) USING (c), (SELECT DISTINCT label FROM query_table(models));

-- Takes the points, the paths that were added, and the models with their slots. Gives the points with `is_unforecast`, without those
-- of an added path that have no actual. If the others are `to_score`, they get a 0 for each value that their model gives, but for
-- a baseline made from the history. If not, they lose their actual, and so are only there to be counted.
CREATE OR REPLACE TEMP MACRO _ts_with_unforecast(points, added, models, to_score) AS TABLE
    WITH _ts_zeros AS (
        SELECT model, {
            y_hat: CASE WHEN point_slot IS NOT NULL THEN 0e0 END,
            y_hat_q: CASE WHEN q_slot IS NOT NULL THEN 0e0 END,
            y_hat_lower: CASE WHEN lower_slot IS NOT NULL THEN 0e0 END,
            y_hat_upper: CASE WHEN upper_slot IS NOT NULL THEN 0e0 END,
            levels: levels,
            quantiles: [0e0 FOR at_level IN levels],
            samples: CASE WHEN sample_levels IS NOT NULL THEN [0e0, 0e0] END
        } AS zero
        FROM query_table(models)
        WHERE NOT is_made
    ),
    _ts_flagged AS NOT MATERIALIZED (
        SELECT *, since IS NOT NULL AS is_unforecast, is_unforecast AND NOT is_made AS is_zero, to_score OR NOT is_unforecast AS is_kept
        FROM _ts_many(points) LEFT JOIN (SELECT path, since FROM query_table(added)) USING (path) LEFT JOIN _ts_zeros USING (model)
        WHERE since IS NULL OR (y IS NOT NULL AND t >= since)
    )
    SELECT * EXCLUDE (since, zero, is_zero, is_kept, _ts_hint) REPLACE (
        CASE WHEN is_kept THEN y END AS y,
        CASE WHEN is_kept THEN if(is_zero, 0, main) END AS main,
        CASE WHEN is_kept THEN if(is_zero, _ts_mean_pinball(y, zero.quantiles, zero.levels), pinball) END AS pinball,
        if(is_zero, zero.y_hat, y_hat) AS y_hat,
        if(is_zero, zero.y_hat_q, y_hat_q) AS y_hat_q,
        if(is_zero, zero.y_hat_lower, y_hat_lower) AS y_hat_lower,
        if(is_zero, zero.y_hat_upper, y_hat_upper) AS y_hat_upper,
        if(is_zero, zero.levels, levels) AS levels,
        if(is_zero, zero.quantiles, quantiles) AS quantiles,
        if(is_zero, zero.samples, samples) AS samples,
        lacks_quantile AND NOT is_zero AS lacks_quantile,
        lacks_bound AND NOT is_zero AS lacks_bound,
        lacks_q AND NOT is_zero AS lacks_q
    )
    FROM _ts_flagged;

-- Baseline forecasts for each fold of ts_folds, ready for ts_evaluate: model, unique_id, cutoff, ds, y_hat.
--
-- `models` are any of naive, seasonal_naive, drift and naive2. `season` is a number or a column, by default
-- each series' own. y_hat is NULL where a fold's history is too short for the model. `keep` names columns that are
-- constant within each series, to have after those.
CREATE OR REPLACE TEMP MACRO ts_backtest(
    actuals, horizon, models := ['seasonal_naive'], season := NULL,
    n_windows := 3, step_size := NULL, window_size := NULL, min_train_size := 1, gap := 0,
    id_col := NULL, time_col := NULL, target_col := NULL, gaps := 'missing', keep := NULL
) AS TABLE
    WITH _ts_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, keep))),
    _ts_rows AS NOT MATERIALIZED (FROM _ts_actuals('_ts_source', id_col, time_col, target_col, 'ts_backtest', season)),
    _ts_calendars AS MATERIALIZED (FROM _ts_strict_calendar('_ts_rows', _ts_settings('ts_backtest', season := season, gaps := gaps, needs := ['filled']))),
    _ts_lengths AS (SELECT series AS _ts_series, unique_id AS _ts_id, len(times) AS _ts_length, 1 AS _ts_pos FROM _ts_calendars),
    _ts_windows AS (
        SELECT series AS actual_series, model, first_pos, last_pos, test_pos, end_pos, (row_number() OVER ())::INTEGER AS path
        FROM _ts_fold_positions('_ts_lengths', horizon, n_windows, step_size, window_size, min_train_size, gap, 'ts_backtest'),
            -- Never no model: DuckDB would see that the result is empty, and skip the check below.
            unnest(coalesce(nullif(list_intersect(_ts_names(models), _ts_baseline_names()), []), ['seasonal_naive'])) AS asked(model)
    ),
    _ts_paths AS MATERIALIZED (
        SELECT
            its.path AS path, its.model AS model, series AS actual_series,
            times[its.last_pos] AS origin,
            CASE WHEN grid.step IS NULL THEN its.first_pos - 1 ELSE _ts_nearest_position(grid, times[its.first_pos]) END AS start_at,
            list_select(times, generate_series(its.test_pos, its.end_pos)) AS times
        FROM _ts_beside_calendar('_ts_windows', '_ts_calendars')
    ),
    _ts_origins AS (FROM _ts_origins_of('_ts_paths', '_ts_calendars')),
    -- The times as the user wrote them.
    _ts_times AS MATERIALIZED (
        SELECT series AS actual_series, unique_id, t, ds FROM _ts_rows WHERE t >= (SELECT min(origin) FROM _ts_paths)
    ),
    _ts_cutoffs AS (
        SELECT path, origin, actual_series, unique_id, ds FROM _ts_paths JOIN _ts_times USING (actual_series) WHERE t = origin
    ),
    _ts_kept_values AS (FROM _ts_kept_by_series('_ts_source', keep, id_col, time_col, target_col, 'ts_backtest')),
    _ts_made AS (
        SELECT made.model, cut.unique_id, cut.ds AS cutoff, tested.ds, y_made AS y_hat, COLUMNS('(?s)^_ts_by (.*)') AS '\1', origin AS _ts_origin, t AS _ts_t
        FROM _ts_baselines('_ts_paths', '_ts_origins', '_ts_calendars') AS made
        LEFT JOIN _ts_few('_ts_cutoffs') AS cut USING (path)
        LEFT JOIN _ts_times AS tested USING (actual_series, t)
        LEFT JOIN _ts_kept_values ON _ts_series = cut.actual_series
    )
    SELECT COLUMNS(lambda name: NOT prefix(name, '_ts_'))
    FROM _ts_made
    WHERE (
        SELECT _ts_require('ts_backtest', 'unknown model ' || quoted || '; the baselines are ' || _ts_join(_ts_baseline_names()))
        FROM (
            SELECT min(coalesce(_ts_literal(name), 'NULL')) AS quoted
            FROM unnest(_ts_names(models)) AS asked(name)
            WHERE list_position(_ts_baseline_names(), name) IS NULL
        )
    )
    ORDER BY model ASC, unique_id ASC NULLS LAST, _ts_origin ASC, _ts_t ASC;

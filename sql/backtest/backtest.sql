-- Baseline forecasts for each fold of ts_folds, ready for ts_evaluate: model, unique_id, cutoff, ds, y_hat.
--
-- `models` are any of naive, seasonal_naive, drift and naive2. `season` defaults to the spacing of the
-- times. y_hat is NULL where a fold's history is too short for the model.
CREATE OR REPLACE TEMP MACRO ts_backtest(
    actuals, horizon, models := ['seasonal_naive'], season := NULL,
    n_windows := 3, step_size := NULL, window_size := NULL, min_train_size := 1, gap := 0,
    id_col := NULL, time_col := NULL, target_col := NULL
) AS TABLE
    WITH _ts_rows AS MATERIALIZED (
        SELECT _ts_series, _ts_id, _ts_ds, _ts_t, _ts_pos, _ts_length, _ts_actual(_ts_y) AS y
        FROM _ts_numbered(actuals, id_col, time_col, target_col, 'ts_backtest')
    ),
    _ts_history AS NOT MATERIALIZED (
        SELECT _ts_series AS series, _ts_pos AS pos, _ts_length AS length, _ts_ds AS ds, _ts_t AS t, y FROM _ts_rows
    ),
    _ts_lag AS (
        SELECT _ts_count_argument('ts_backtest', 'season', season, 1) AS season WHERE season IS NOT NULL
        UNION ALL
        SELECT spacing.season FROM _ts_season('_ts_history') AS spacing WHERE season IS NULL
    ),
    _ts_windows AS MATERIALIZED (
        FROM _ts_fold_positions('_ts_rows', horizon, n_windows, step_size, window_size, min_train_size, gap, 'ts_backtest'), _ts_lag
    ),
    -- The joins below are cheap once the rows that no forecast can reach are gone.
    _ts_reached AS MATERIALIZED (
        SELECT series, pos, ds, y
        FROM _ts_history
        WHERE length - pos <= (SELECT max(length - least(last_pos - _ts_windows.season, nullif(first_pos, 1))) FROM _ts_windows)
            OR pos = 1
            OR series IN (SELECT DISTINCT series FROM _ts_history WHERE y IS NULL)
            OR list_contains(_ts_names(models), 'naive2')
    ),
    _ts_tests AS (
        SELECT _ts_windows.*, ds AS cutoff, unnest(generate_series(test_pos, end_pos)) AS pos
        FROM _ts_windows JOIN (SELECT series, pos AS last_pos, ds FROM _ts_reached) USING (series, last_pos)
    ),
    _ts_points AS MATERIALIZED (
        SELECT series, unique_id, first_pos, last_pos, cutoff, ds, pos - last_pos AS step, _ts_tests.season
        FROM _ts_tests JOIN _ts_reached USING (series, pos)
    )
    SELECT model, unique_id, cutoff, ds, y_hat
    -- Never no model: DuckDB would see that the result is empty, and skip the check below.
    FROM _ts_forecast(
        '_ts_reached', '_ts_points',
        CASE WHEN list_has_any(_ts_names(models), _ts_baseline_names()) THEN _ts_names(models) ELSE ['seasonal_naive'] END
    )
    WHERE (
        SELECT _ts_require('ts_backtest', 'unknown model ' || quoted || '; the baselines are ' || _ts_join(_ts_baseline_names()))
        FROM (
            SELECT min(coalesce(_ts_literal(name), 'NULL')) AS quoted
            FROM unnest(_ts_names(models)) AS asked(name)
            WHERE list_position(_ts_baseline_names(), name) IS NULL
        )
    )
    ORDER BY model, unique_id, last_pos, step;

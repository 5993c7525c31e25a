-- The backtest windows of each series: the last `n_windows` that fit (NULL: all), numbered oldest first.
--
-- Windows count rows back from each series' own end. Cutoffs are `step_size` rows apart (default: the
-- horizon), `gap` rows lie between a cutoff and its test rows, and `window_size` makes the training
-- window slide. A series with fewer than min_train_size + gap + horizon rows has no fold.
CREATE OR REPLACE TEMP MACRO ts_folds(
    actuals, horizon, n_windows := 3, step_size := NULL, window_size := NULL, min_train_size := 1, gap := 0,
    id_col := NULL, time_col := NULL, target_col := NULL
) AS TABLE
    WITH _ts_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col))),
    _ts_rows AS MATERIALIZED (
        SELECT _ts_series, _ts_id, _ts_ds, _ts_pos, _ts_length
        FROM _ts_numbered('_ts_source', id_col, time_col, target_col, 'ts_folds')
    ),
    _ts_edges AS (
        SELECT *, unnest(list_distinct([first_pos, last_pos, test_pos, end_pos])) AS pos
        FROM _ts_fold_positions('_ts_rows', horizon, n_windows, step_size, window_size, min_train_size, gap, 'ts_folds')
    )
    SELECT
        any_value(unique_id) AS unique_id,
        fold,
        any_value(_ts_ds) FILTER (pos = first_pos) AS train_start,
        any_value(_ts_ds) FILTER (pos = last_pos) AS cutoff,
        any_value(_ts_ds) FILTER (pos = test_pos) AS test_start,
        any_value(_ts_ds) FILTER (pos = end_pos) AS test_end,
        any_value(last_pos - first_pos + 1) AS n_train
    FROM _ts_edges JOIN _ts_rows ON (_ts_series = series AND _ts_pos = pos)
    GROUP BY series, fold
    ORDER BY 1 ASC NULLS LAST, 2 ASC;

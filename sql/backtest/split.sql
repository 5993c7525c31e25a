-- The actuals with a column `split`: 'test' for each series' last horizon × test_multiplier rows, else 'train'.
--
-- A series no longer than that is all 'test'. A column already called `split` is replaced.
CREATE OR REPLACE TEMP MACRO ts_split(
    actuals, horizon, test_multiplier := 3, id_col := NULL, time_col := NULL, target_col := NULL
) AS TABLE
    WITH _ts_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col)))
    SELECT
        COLUMNS(lambda c: NOT starts_with(c, '_ts_') AND lower(c) <> 'split'),
        CASE WHEN _ts_pos > _ts_length - _ts_tested THEN 'test' ELSE 'train' END AS split
    FROM _ts_numbered('_ts_source', id_col, time_col, target_col, 'ts_split'), (
        SELECT
            _ts_count_argument('ts_split', 'horizon', horizon, 1)
            * _ts_count_argument('ts_split', 'test_multiplier', test_multiplier, 1) AS _ts_tested
    )
    WHERE _ts_tested > 0  -- raises a bad argument's error even where `split` is not selected
    ORDER BY _ts_id ASC NULLS LAST, _ts_pos ASC;

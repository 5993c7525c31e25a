-- Where each row stands in its series, and which rows make up each fold.

-- An argument that counts something, as a BIGINT, or an error.
CREATE OR REPLACE TEMP MACRO _ts_count_argument(caller, name, given, lowest) AS
    CASE
        WHEN regexp_full_match(given::VARCHAR, '\d{1,9}(\.0*)?') AND TRY_CAST(given AS BIGINT) >= lowest
            THEN TRY_CAST(given AS BIGINT)
        ELSE error(format('{}: {} must be a whole number from {} to 999999999, not {}',
                          caller, name, lowest, coalesce(given::VARCHAR, 'NULL')))
    END;

-- The rows of _ts_actual_rows with _ts_pos, which counts from 1 in time order, and _ts_length, that of the series.
-- Windows count rows, so a time that is missing or repeated would shift them: both are errors.
CREATE OR REPLACE TEMP MACRO _ts_numbered(actuals, id_col, time_col, target_col, caller) AS TABLE
    SELECT
        * REPLACE (_ts_series_key(_ts_series, true) AS _ts_series),
        row_number() OVER in_time AS _ts_pos,
        count(*) OVER (in_time ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) AS _ts_length
    FROM _ts_actual_rows(actuals, id_col, time_col, target_col, caller)
    WINDOW in_time AS (PARTITION BY _ts_series COLLATE C ORDER BY _ts_t ASC)
    QUALIFY CASE
        WHEN _ts_t IS NULL THEN error(caller || ': ' || _ts_no_time(_ts_id))
        WHEN _ts_t = lag(_ts_t) OVER in_time THEN error(caller || ': ' || _ts_repeated_time(_ts_id, _ts_ds))
        ELSE true
    END;

-- One row per series and fold. It trains on the rows first_pos to last_pos and tests test_pos to end_pos.
-- `age` is 0 for each series' latest fold. `numbered` names the result of _ts_numbered.
CREATE OR REPLACE TEMP MACRO _ts_fold_positions(
    numbered, horizon, n_windows, step_size, window_size, min_train_size, gap, caller
) AS TABLE
    WITH _ts_plan AS (
        SELECT
            _ts_count_argument(caller, 'horizon', horizon, 1) AS tested,
            _ts_count_argument(caller, 'gap', gap, 0) AS skipped,
            _ts_count_argument(caller, 'min_train_size', min_train_size, 1) AS shortest,
            CASE WHEN n_windows IS NOT NULL THEN _ts_count_argument(caller, 'n_windows', n_windows, 1) END AS most,
            CASE WHEN step_size IS NOT NULL THEN _ts_count_argument(caller, 'step_size', step_size, 1) END AS spacing,
            CASE WHEN window_size IS NOT NULL THEN _ts_count_argument(caller, 'window_size', window_size, 1) END AS longest
    ),
    _ts_lengths AS (
        SELECT _ts_series AS series, _ts_id AS unique_id, _ts_length AS length FROM query_table(numbered) WHERE _ts_pos = 1
    ),
    _ts_fitted AS (
        SELECT *, coalesce(spacing, tested) AS stride, least(most, (length - tested - skipped - shortest) // stride + 1) AS n_folds
        FROM _ts_lengths, _ts_plan
        WHERE length >= shortest + skipped + tested
    )
    SELECT
        series, unique_id, length, age,
        n_folds - age AS fold,
        length - tested - skipped - age * stride AS last_pos,
        greatest(1, last_pos - longest + 1) AS first_pos,
        last_pos + skipped + 1 AS test_pos,
        last_pos + skipped + tested AS end_pos
    FROM (SELECT *, unnest(range(n_folds)) AS age FROM _ts_fitted)
    WHERE (
        SELECT _ts_require(caller, CASE
            WHEN longest < shortest
                THEN format('window_size ({}) is less than min_train_size ({}), so no fold fits', longest, shortest)
            WHEN length < shortest + skipped + tested
                THEN format('every series is too short: a fold needs {} rows (min_train_size + gap + horizon), and the longest has {}',
                            shortest + skipped + tested, length)
        END)
        FROM _ts_plan, (SELECT coalesce(max(length), 0) AS length FROM _ts_lengths)
    );

-- One row: how many series have fewer rows than a fold needs, out of how many, and the first few.
CREATE OR REPLACE TEMP MACRO _ts_short_series(actuals, horizon, min_train_size, gap, id_col, time_col, target_col) AS TABLE
    WITH _ts_lengths AS (
        SELECT coalesce(any_value(unique_id)::VARCHAR, 'NULL') AS name, count(*) AS length
        FROM _ts_actuals(actuals, id_col, time_col, target_col, 'ts_backtest')
        GROUP BY series
    )
    SELECT
        any_value(needed) AS needed,
        count(*) FILTER (length < needed) AS n_short,
        count(*) AS n_series,
        min(name, 3) FILTER (length < needed) AS examples
    FROM _ts_lengths, (
        SELECT
            _ts_count_argument('ts_backtest', 'min_train_size', min_train_size, 1)
            + _ts_count_argument('ts_backtest', 'gap', gap, 0)
            + _ts_count_argument('ts_backtest', 'horizon', horizon, 1) AS needed
    );

-- Whether the models' mean ranks over tasks differ by more than chance (Friedman's test, corrected for ties),
-- and which models cannot be told from the best (Nemenyi's critical difference at `alpha`).
--
-- The tasks, `better` and `group_by` are ts_leaderboard's. `baseline` serves only for missing := 'impute'.
CREATE OR REPLACE TEMP MACRO ts_rank_test(
    scores, metric, task_cols := NULL, missing := 'error', alpha := 0.05, baseline := NULL, model_col := NULL,
    better := NULL, group_by := NULL
) AS TABLE
    WITH _ts_score_table AS MATERIALIZED (FROM query(_ts_open(scores, model_col, _ts_names(task_cols) || _ts_names(group_by)))),
    _ts_cells AS MATERIALIZED (
        SELECT * EXCLUDE (score_row, places) FROM _ts_task_scores(
            '_ts_score_table', metric, baseline, task_cols, missing, model_col, better, group_by, 'ts_rank_test', ['error', 'drop', 'impute']
        )
    ),
    -- A `margin` is twice the places by which a model is ahead of the middle rank: a whole number, so sums are exact.
    _ts_ranks AS MATERIALIZED (
        SELECT
            part, model, any_value(_ts_group) AS _ts_group,
            count(*) AS n_tasks,
            sum(2 * (rivals + 1) - half_wins)::DOUBLE / (2 * n_tasks) AS mean_rank,
            sum(half_wins - rivals) AS margin,
            sum((half_wins - rivals) * (half_wins - rivals)) AS squared_margins
        FROM _ts_task_wins('_ts_cells')
        GROUP BY part, model
    ),
    _ts_fields AS MATERIALIZED (
        SELECT
            part, count(*) AS k, any_value(n_tasks) AS n, min(mean_rank) AS best,
            (k - 1) * sum(margin * margin)::DOUBLE / nullif(sum(squared_margins), 0) AS statistic
        FROM _ts_ranks
        GROUP BY part
    ),
    -- This is costly, so groups with as many models share it.
    _ts_ranges AS MATERIALIZED (SELECT k, CASE WHEN k > 1 THEN _ts_critical_range(TRY_CAST(alpha AS DOUBLE), k) END AS span FROM _ts_fields GROUP BY k),
    _ts_tests AS MATERIALIZED (
        SELECT
            part, best, span * sqrt(k * (k + 1)::DOUBLE / (12 * n)) AS critical_difference, statistic,
            CASE WHEN statistic IS NOT NULL THEN _ts_chi_squared_tail(statistic, k - 1) END AS p_value
        FROM _ts_fields JOIN _ts_ranges USING (k)
    ),
    _ts_tested AS (
        SELECT
            model, mean_rank, mean_rank - best <= coalesce(critical_difference, 0) AS tied_with_best, critical_difference, statistic, p_value,
            _ts_group, (part, mean_rank, model) AS _ts_order
        FROM _ts_ranks JOIN _ts_tests USING (part)
        WHERE (
            SELECT _ts_require('ts_rank_test', CASE
                WHEN NOT coalesce(TRY_CAST(alpha AS DOUBLE) >= 1e-9 AND TRY_CAST(alpha AS DOUBLE) < 1, false)
                    THEN 'alpha must be below 1 and at least 1e-9, such as 0.05, not ' || coalesce(alpha::VARCHAR, 'NULL')
            END)
        )
    )
    FROM _ts_with_groups('_ts_tested');

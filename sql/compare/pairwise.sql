-- Each model against each other one: the share of tasks that model_1 wins, and its skill over model_2.
--
-- The arguments are ts_leaderboard's. `baseline` serves only for missing := 'impute'.
CREATE OR REPLACE TEMP MACRO ts_pairwise(
    scores, metric, baseline := NULL, task_cols := NULL, missing := 'error', model_col := NULL, better := NULL, group_by := NULL
) AS TABLE
    WITH _ts_score_table AS MATERIALIZED (FROM query(_ts_open(scores, model_col, _ts_names(task_cols) || _ts_names(group_by)))),
    _ts_cells AS MATERIALIZED (
        SELECT * EXCLUDE (score_row, places)
        FROM _ts_task_scores('_ts_score_table', metric, baseline, task_cols, missing, model_col, better, group_by, 'ts_pairwise')
    ),
    _ts_duels AS (
        SELECT
            one.part, one._ts_group, one.model AS model_1, other.model AS model_2,
            (one.loss < other.loss)::INTEGER + (one.loss <= other.loss)::INTEGER AS half_wins,
            _ts_score_ratio(one.score, other.score) AS ratio
        FROM _ts_cells AS one JOIN _ts_cells AS other ON (one.task = other.task AND one.model <> other.model)
    ),
    _ts_pairs AS (
        SELECT
            model_1, model_2,
            count(half_wins) AS n_tasks,
            sum(half_wins)::DOUBLE / (2 * n_tasks) AS win_rate,
            CASE WHEN count(ratio) = n_tasks THEN _ts_skill(sum(_ts_log_units(ratio)), count(ratio)) END AS skill,
            any_value(_ts_group) AS _ts_group, (part, model_1, model_2) AS _ts_order
        FROM _ts_duels
        GROUP BY part, model_1, model_2
    )
    FROM _ts_with_groups('_ts_pairs');

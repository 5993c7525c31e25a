-- Models ranked by their win rate over tasks, with skill against a baseline and 95% bootstrap bounds.
--
-- A task is one value of `task_cols`: by default all columns but the model, the metrics and ts_evaluate's
-- counts and settings. `missing` says what to do with a task that only some models have a score for: 'error',
-- 'drop' it, 'impute' the baseline's score, or compare the models 'pairwise'. n_resamples := 0 leaves the bounds NULL.
-- `better` says whether 'lower' or 'higher' scores win, and `group_by` gives one board for each group.
CREATE OR REPLACE TEMP MACRO ts_leaderboard(
    scores, metric, baseline := NULL, task_cols := NULL, missing := 'error', n_resamples := 1000, seed := 0,
    model_col := NULL, better := NULL, group_by := NULL
) AS TABLE
    WITH _ts_score_table AS MATERIALIZED (FROM query(_ts_open(scores, model_col, _ts_names(task_cols) || _ts_names(group_by)))),
    _ts_cells AS MATERIALIZED (
        SELECT * EXCLUDE (score_row, places)
        FROM _ts_task_scores('_ts_score_table', metric, baseline, task_cols, missing, model_col, better, group_by, 'ts_leaderboard')
    ),
    _ts_results AS MATERIALIZED (
        SELECT *, _ts_score_ratio(score, baseline_score) AS ratio, _ts_log_units(ratio) AS units
        FROM _ts_task_wins('_ts_cells')
    ),
    _ts_totals AS (
        SELECT
            part, model, n_missing, any_value(_ts_group) AS _ts_group,
            count(score) AS n_tasks,
            count(ratio) AS n_ratios,
            count(ratio) = count(*) FILTER (score IS NOT NULL AND baseline_score IS NOT NULL) AS has_ratios,
            -- Ordered, so that not even the last digit depends on the threads.
            avg(score ORDER BY task ASC) AS mean,
            avg(_ts_log_ratio(ratio) ORDER BY task ASC) AS log_relative,
            sum(half_wins)::DOUBLE AS half_wins,
            sum(rivals) AS rivals,
            sum(units) AS units
        FROM _ts_results
        GROUP BY part, model, n_missing
    ),
    _ts_hub_skills AS (
        SELECT part, model, log_skill - any_value(log_skill) FILTER (model = baseline::VARCHAR) OVER (PARTITION BY part) AS log_scaled_skill
        FROM _ts_relative_skills('_ts_cells')
        WHERE missing = 'pairwise'
    ),
    _ts_bounds AS (
        SELECT
            part, model,
            quantile_cont(half_wins::DOUBLE / nullif(2 * rivals, 0), [0.025, 0.975]) AS win_rates,
            quantile_cont(_ts_skill(units, n_ratios), [0.025, 0.975]) AS skills
        FROM _ts_resample(
            '_ts_results', _ts_resample_count(n_resamples), coalesce(TRY_CAST(seed AS HUGEINT)::VARCHAR, seed::VARCHAR, '0')
        )
        GROUP BY part, model
    ),
    _ts_board AS (
        SELECT
            rank() OVER (PARTITION BY part ORDER BY win_rate DESC NULLS LAST) AS rank,
            model, n_tasks, n_missing,
            _ts_nan_as_null(mean) AS mean,
            (2 * (rivals + n_tasks) - half_wins) / (2 * n_tasks) AS mean_rank,
            win_rate,
            _ts_nan_as_null(exp(CASE WHEN missing = 'pairwise' THEN log_scaled_skill WHEN has_ratios THEN log_relative END)) AS relative,
            CASE WHEN has_ratios THEN _ts_skill(units, n_ratios) END AS skill,
            win_rates[1] AS win_rate_lower,
            win_rates[2] AS win_rate_upper,
            CASE WHEN has_ratios THEN skills[1] END AS skill_lower,
            CASE WHEN has_ratios THEN skills[2] END AS skill_upper,
            _ts_group, (part, -win_rate, model) AS _ts_order
        FROM (SELECT *, half_wins / nullif(2 * rivals, 0) AS win_rate FROM _ts_totals)
        LEFT JOIN _ts_hub_skills USING (part, model) LEFT JOIN _ts_bounds USING (part, model)
    )
    FROM _ts_with_groups('_ts_board');

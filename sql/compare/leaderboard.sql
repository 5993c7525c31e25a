-- Models ranked by their win rate over tasks, with skill against a baseline and 95% bootstrap bounds.
--
-- A task is one value of `task_cols`: by default all columns but the model, the metrics and ts_evaluate's
-- counts and settings. `missing` says what to do with a task that only some models have a score for:
-- 'error', 'drop' it, or 'impute' the baseline's score. n_resamples := 0 leaves the bounds NULL.
CREATE OR REPLACE TEMP MACRO ts_leaderboard(
    scores, metric, baseline := NULL, task_cols := NULL, missing := 'error', n_resamples := 1000, seed := 0,
    model_col := NULL
) AS TABLE
    WITH _ts_ranked AS (
        SELECT
            *,
            count(*) OVER (PARTITION BY task) - 1 AS rivals,
            -- Two for each rival beaten and one for each tie.
            rank() OVER worst_first + count(*) OVER worst_first - 2 AS half_wins,
            _ts_score_ratio(score, baseline_score) AS ratio
        FROM _ts_task_scores(scores, metric, baseline, task_cols, missing, model_col, 'ts_leaderboard')
        WINDOW worst_first AS (PARTITION BY task ORDER BY loss DESC)
    ),
    _ts_results AS MATERIALIZED (SELECT *, _ts_log_units(ratio) AS units FROM _ts_ranked),
    _ts_totals AS (
        SELECT
            model, rivals, n_missing,
            count(*) AS n_tasks,
            count(ratio) = count(*) AS has_ratios,
            -- Ordered, so that not even the last digit depends on the threads.
            avg(score ORDER BY task) AS mean,
            avg(CASE WHEN ratio = 0 THEN '-infinity'::DOUBLE ELSE ln(ratio) END ORDER BY task) AS log_relative,
            sum(half_wins) AS half_wins,
            sum(units) AS units
        FROM _ts_results
        GROUP BY model, rivals, n_missing
    ),
    _ts_bounds AS (
        SELECT
            model,
            quantile_cont(half_wins / (2 * n), [0.025, 0.975]) AS wins,
            quantile_cont(_ts_skill(units, n), [0.025, 0.975]) AS skills
        FROM _ts_resample(
            '_ts_results',
            _ts_count_argument('ts_leaderboard', 'n_resamples', coalesce(n_resamples, 0), 0),
            coalesce(TRY_CAST(seed AS HUGEINT)::VARCHAR, seed::VARCHAR, '0')
        )
        GROUP BY model
    )
    SELECT
        rank() OVER (ORDER BY half_wins DESC) AS rank,
        model,
        n_tasks,
        n_missing,
        _ts_nan_as_null(mean) AS mean,
        (2 * n_tasks * (rivals + 1) - half_wins) / (2 * n_tasks) AS mean_rank,
        half_wins / (2 * n_tasks) / nullif(rivals, 0) AS win_rate,
        CASE WHEN has_ratios THEN _ts_nan_as_null(exp(log_relative)) END AS relative,
        CASE WHEN has_ratios THEN _ts_skill(units, n_tasks) END AS skill,
        wins[1] / nullif(rivals, 0) AS win_rate_lower,
        wins[2] / nullif(rivals, 0) AS win_rate_upper,
        CASE WHEN has_ratios THEN skills[1] END AS skill_lower,
        CASE WHEN has_ratios THEN skills[2] END AS skill_upper
    FROM _ts_totals LEFT JOIN _ts_bounds USING (model)
    ORDER BY rank, model;

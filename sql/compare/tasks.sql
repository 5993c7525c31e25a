-- One metric's scores as a full grid of models and tasks.

CREATE OR REPLACE TEMP MACRO _ts_is_task_column(name, metric, task_cols, model_col) AS
    NOT starts_with(name, '_ts_') AND NOT _ts_is_model_column(name, model_col) AND CASE
        WHEN task_cols IS NOT NULL THEN _ts_among(name, _ts_names(task_cols))
        ELSE NOT (lower(name) = lower(metric) OR _ts_is_metric(name) OR _ts_is_count_or_setting(name))
            -- The row numbers that pandas saves.
            AND NOT regexp_full_match(name, '__index_level_\d+__|Unnamed: 0|column0+')
    END;

-- A task's key as error messages show it.
CREATE OR REPLACE TEMP MACRO _ts_task_text(key) AS regexp_replace(key::VARCHAR, '(, )?''_ts_none'': NULL', '');

-- One row per model and task: `score`, `loss` (the score, negated where higher is better), and the model's
-- `n_missing`. Tasks are numbered in the order of their keys, so nothing depends on the order of the rows.
CREATE OR REPLACE TEMP MACRO _ts_task_scores(scores, metric, baseline, task_cols, missing, model_col, caller) AS TABLE
    WITH _ts_given AS MATERIALIZED (
        SELECT
            _ts_model AS model,
            _ts_task AS key,
            dense_rank() OVER (ORDER BY _ts_task) AS task,
            _ts_actual(_ts_score, caller || ': the score') AS score
        FROM (
            SELECT
                _ts_model,
                struct_pack(*COLUMNS(lambda c: c = '_ts_none' OR _ts_is_task_column(c, metric, task_cols, model_col))) AS _ts_task,
                COLUMNS(lambda c: c = '_ts_none' OR lower(c) = lower(metric)) AS _ts_score
            FROM _ts_score_rows(scores, model_col, MAP {'metric': _ts_names(metric), 'task_cols': _ts_names(task_cols)}, caller)
        )
    ),
    _ts_models AS (SELECT model, count(score) AS n_scored FROM _ts_given GROUP BY model),
    _ts_tasks AS (
        SELECT
            task,
            any_value(key) AS key,
            count(score) = (SELECT count(*) FROM _ts_models) AS complete,
            any_value(score) FILTER (model = baseline::VARCHAR) AS baseline_score
        FROM _ts_given
        GROUP BY task
        HAVING count(score) > 0
    ),
    _ts_grid AS (
        SELECT *, (SELECT count(*) FROM _ts_tasks) - n_scored AS n_missing
        FROM _ts_models CROSS JOIN _ts_tasks LEFT JOIN (SELECT model, task, score FROM _ts_given) USING (model, task)
    ),
    _ts_facts AS (
        FROM
            (SELECT list_filter(_ts_metrics(), lambda m: m['name'] = lower(metric))[1].better AS better),
            (SELECT list(model ORDER BY model) AS models, sum(n_scored) AS n_scores FROM _ts_models),
            (SELECT count(*) FILTER (complete) AS n_complete, min(key) FILTER (baseline_score IS NULL) AS no_baseline FROM _ts_tasks),
            (SELECT min({'model': model, 'key': key}) AS absent, count(*) AS n_absent FROM _ts_grid WHERE score IS NULL),
            (
                SELECT min({'model': model, 'key': key}) AS repeated
                FROM (SELECT model, any_value(key) AS key FROM _ts_given GROUP BY model, task HAVING count(*) > 1)
            )
    ),
    _ts_verdict AS (
        SELECT better, _ts_require(caller, CASE
            WHEN metric IS NULL THEN 'metric must name a column of the scores'
            WHEN better = 'target'
                THEN format('{} is best at a target value, not when lowest or highest; rank by its distance from that target, in a column of your own', metric)
            WHEN NOT coalesce(missing IN ('error', 'drop', 'impute'), false)
                THEN format('missing must be ''error'', ''drop'' or ''impute'', not {}', coalesce(_ts_literal(missing), 'NULL'))
            WHEN missing = 'impute' AND baseline IS NULL THEN 'missing := ''impute'' needs a baseline, whose scores fill the gaps'
            WHEN coalesce(n_scores, 0) = 0 THEN format('the scores hold no value of {}', metric)
            WHEN list_count(models) < len(models) THEN 'a row of the scores has no model name'
            WHEN NOT list_contains(models, baseline::VARCHAR)
                THEN format('the baseline {} is not among the models: {}', _ts_literal(baseline::VARCHAR), _ts_join(models))
            WHEN repeated IS NOT NULL
                THEN format('duplicate scores for model {} on task {}; keep one row per model and task, or name the columns that tell tasks apart with task_cols',
                            repeated.model, _ts_task_text(repeated.key))
            WHEN missing = 'error' AND n_absent > 0
                THEN format('scores are missing ({} in all), such as that of model {} on task {}; pass missing := ''drop'' or missing := ''impute'', or task_cols if those columns do not define a task',
                            n_absent, absent.model, _ts_task_text(absent.key))
            WHEN missing = 'drop' AND n_complete = 0
                THEN format('no task is left, as each is missing a score, such as that of model {} on task {}; leave that model out, or pass task_cols if those columns do not define a task',
                            absent.model, _ts_task_text(absent.key))
            WHEN missing = 'impute' AND no_baseline IS NOT NULL
                THEN format('the baseline''s own score is missing on task {}, so there is nothing to impute; pass missing := ''drop'' or another baseline',
                            _ts_task_text(no_baseline))
        END) AS sound
        FROM _ts_facts
    )
    SELECT
        model, task, n_missing, baseline_score,
        coalesce(score, baseline_score) AS score,
        coalesce(score, baseline_score) * CASE WHEN better = 'higher' THEN -1 ELSE 1 END AS loss
    FROM _ts_grid, _ts_verdict
    WHERE sound AND (complete OR missing = 'impute');

-- One metric's scores as a full grid of models and tasks.

-- A task as error messages show it, from a row of the scores as a struct, and the `places` of the task's columns.
CREATE OR REPLACE TEMP MACRO _ts_task_text(score_row, places) AS
    '{' || _ts_join([
        format('{}: {}', _ts_literal(json_keys(to_json(score_row))[_ts_place]), coalesce((to_json(score_row) ->> '$.*')[_ts_place], 'NULL'))
        FOR _ts_place IN places
    ]) || '}';

-- Takes the name of an opened table of scores. `ways` are the values that the caller allows for `missing`.
-- Gives a row per model and task: model, task, score, loss (the score, negated where higher is better), baseline_score,
-- and the model's n_missing. Only under missing := 'pairwise' can a score be NULL.
-- Tasks are numbered in the order of their keys, so nothing depends on the order of the rows.
CREATE OR REPLACE TEMP MACRO _ts_task_scores(
    scores, metric, baseline, task_cols, missing, model_col, caller, ways := ['error', 'drop', 'impute', 'pairwise']
) AS TABLE
    WITH _ts_task_columns AS (
        SELECT list(place ORDER BY place ASC) AS places
        FROM _ts_score_columns(scores, model_col)
        WHERE kind <> 'model' AND CASE
            WHEN task_cols IS NOT NULL THEN _ts_among(name, _ts_names(task_cols))
            ELSE kind IN ('group', 'other') AND lower(name) <> lower(metric) AND NOT starts_with(name, '_ts_')
                -- pandas saves its row numbers under these two names as well, but so might a user's tasks be called.
                AND (NOT _ts_is_row_number(name) OR name IN ('index', 'level_0'))
        END
    ),
    _ts_packed AS NOT MATERIALIZED (
        SELECT
            _ts_model AS model,
            struct_pack(UNPACK(COLUMNS(*))) AS score_row,
            list_value(UNPACK(_ts_sort_key({cell: COLUMNS(*)}))) AS cells,
            COLUMNS(lambda c: c = '_ts_none' OR lower(c) = lower(metric)) AS _ts_score
        FROM _ts_score_rows(scores, model_col, MAP {'metric': _ts_names(metric), 'task_cols': _ts_names(task_cols)}, caller)
    ),
    _ts_keyed AS NOT MATERIALIZED (SELECT *, _ts_sort_key(list_select(cells, places)) AS key FROM _ts_packed, _ts_task_columns),
    _ts_given AS MATERIALIZED (
        SELECT model, key, dense_rank() OVER (ORDER BY key ASC) AS task, _ts_actual(_ts_score, caller || ': the score') AS score
        FROM _ts_keyed
    ),
    _ts_models AS (SELECT model, count(score) AS n_scored FROM _ts_given GROUP BY model),
    _ts_tasks AS (
        SELECT
            task,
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
            (SELECT list(model ORDER BY model ASC) AS models, sum(n_scored) AS n_scores FROM _ts_models),
            (SELECT count(*) FILTER (complete) AS n_complete, min(task) FILTER (baseline_score IS NULL) AS no_baseline FROM _ts_tasks),
            (SELECT min({'model': model, 'task': task}) AS absent, count(*) AS n_absent FROM _ts_grid WHERE score IS NULL),
            (SELECT min({'model': model, 'task': task}) AS repeated FROM (SELECT model, task FROM _ts_given GROUP BY ALL HAVING count(*) > 1))
    ),
    _ts_example AS (
        SELECT _ts_task_text(any_value(score_row), any_value(places)) AS example
        FROM _ts_keyed
        WHERE key = (
            SELECT any_value(key) FROM _ts_given, _ts_facts
            WHERE task = coalesce(repeated.task, if(missing = 'impute', no_baseline, absent.task))
        )
    ),
    _ts_verdict AS (
        SELECT better, example, no_baseline, _ts_require(caller, CASE
            WHEN metric IS NULL THEN 'metric must name a column of the scores'
            WHEN better = 'target'
                THEN format('{} is best at a target value, not when lowest or highest; rank by its distance from that target, in a column of your own', metric)
            WHEN NOT coalesce(list_contains(ways, missing), false)
                THEN format('missing must be one of {}, not {}', _ts_for('''{}''', ways, ', '), coalesce(_ts_literal(missing), 'NULL'))
            WHEN missing = 'impute' AND baseline IS NULL THEN 'missing := ''impute'' needs a baseline, whose scores fill the gaps'
            WHEN coalesce(n_scores, 0) = 0 THEN format('the scores hold no value of {}', metric)
            WHEN list_count(models) < len(models) THEN 'a row of the scores has no model name'
            WHEN NOT list_contains(models, baseline::VARCHAR)
                THEN format('the baseline {} is not among the models: {}', _ts_literal(baseline::VARCHAR), _ts_join(models))
            WHEN repeated IS NOT NULL
                THEN format('duplicate scores for model {} on task {}; keep one row per model and task, or name the columns that tell tasks apart with task_cols',
                            repeated.model, example)
            WHEN missing = 'error' AND n_absent > 0
                THEN format('scores are missing ({} in all), such as that of model {} on task {}; pass {}, or task_cols if those columns do not define a task',
                            n_absent, absent.model, example, _ts_for('missing := ''{}''', ways[2:], ' or '))
            WHEN missing = 'drop' AND n_complete = 0
                THEN format('no task is left, as each is missing a score, such as that of model {} on task {}; leave that model out, or pass task_cols if those columns do not define a task',
                            absent.model, example)
            WHEN missing = 'impute' AND no_baseline IS NOT NULL
                THEN format('the baseline''s own score is missing on task {}, so there is nothing to impute; pass missing := ''drop'' or another baseline',
                            example)
        END) AS sound
        FROM _ts_facts, _ts_example
    ),
    _ts_filled AS (
        SELECT model, task, n_missing, baseline_score, better, if(missing = 'impute', coalesce(score, baseline_score), score) AS score
        FROM _ts_grid, _ts_verdict
        WHERE sound AND (complete OR missing <> 'drop')
    )
    SELECT * EXCLUDE (better), if(better = 'higher', -score, score) AS loss FROM _ts_filled
    -- No row, but the verdict is reached even where the grid is empty.
    UNION ALL BY NAME
    SELECT example AS model, no_baseline AS task FROM _ts_verdict WHERE NOT sound;

-- Takes a table of _ts_task_scores. Adds `rivals`, the other models with a score on the task, and `half_wins`:
-- two for each of them beaten and one for each tie. Both are NULL where the score is.
CREATE OR REPLACE TEMP MACRO _ts_task_wins(task_scores) AS TABLE
    SELECT
        *,
        CASE WHEN loss IS NOT NULL THEN count(loss) OVER (PARTITION BY task) - 1 END AS rivals,
        CASE WHEN loss IS NOT NULL THEN rank() OVER worst_first + count(*) OVER worst_first - 2 END AS half_wins
    FROM query_table(task_scores)
    WINDOW worst_first AS (PARTITION BY task ORDER BY loss DESC NULLS LAST);

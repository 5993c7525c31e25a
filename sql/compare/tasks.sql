-- One metric's scores as a full grid of models and tasks.

-- Some cells of a row, which is a struct, as messages show a task or a group.
CREATE OR REPLACE TEMP MACRO _ts_task_text(score_row, places) AS
    '{' || _ts_join([
        format('{}: {}', _ts_literal(json_keys(to_json(score_row))[_ts_place]), coalesce((to_json(score_row) ->> '$.*')[_ts_place], 'NULL'))
        FOR _ts_place IN places
    ]) || '}';

-- Takes the name of an opened table of scores. Gives its rows as part (the group's sort key), _ts_group, model, task, score,
-- its n and the levels that it depends on, and score_row and places for _ts_task_text.
-- Tasks are numbered in the order of their keys, so nothing depends on that of the rows.
CREATE OR REPLACE TEMP MACRO _ts_given_scores(scores, metric, task_cols, model_col, group_by, caller) AS TABLE
    WITH _ts_task_columns AS MATERIALIZED (
        SELECT place, name, kind, kind = 'fraction' AND task_cols IS NULL AS is_spare, CASE
            WHEN _ts_among(name, _ts_names(group_by) || _ts_names(task_cols)) THEN true
            ELSE task_cols IS NULL AND kind IN ('group', 'fraction', 'other') AND lower(name) <> lower(metric) AND NOT starts_with(name, '_ts_')
                -- pandas saves its row numbers under these two names as well, but so might a user's tasks be called.
                AND (NOT _ts_is_row_number(name) OR name IN ('index', 'level_0'))
        END AS is_key
        FROM _ts_score_columns(scores, model_col)
        WHERE kind <> 'model'
    ),
    -- Fractions may be a metric of the user's. So they join the key from the left, and only while they tell more tasks apart.
    _ts_choices AS (
        SELECT unnest([[c.place FOR c IN keys IF c.place <= last OR NOT c.is_spare] FOR last IN [0] || [c.place FOR c IN keys IF c.is_spare]]) AS places
        FROM (SELECT coalesce(list({place: place, is_spare: is_spare} ORDER BY place ASC), []) AS keys FROM _ts_task_columns WHERE is_key)
    ),
    -- A group may have taken the name of either.
    _ts_own_places AS (
        SELECT min(place) FILTER (stem = 'n') AS n_at, min(place) FILTER (stem = _ts_setting_of(metric)) AS levels_at
        FROM (SELECT place, regexp_replace(lower(name), '_\d+$', '') AS stem FROM _ts_task_columns WHERE kind = 'count')
    ),
    _ts_packed AS (
        SELECT
            _ts_group, _ts_model AS model,
            struct_pack(UNPACK(COLUMNS(* EXCLUDE (_ts_group)))) AS score_row,
            list_value(UNPACK(_ts_sort_key({cell: COLUMNS(*)}))) AS cells,
            list_value(UNPACK(COLUMNS(*) IS DISTINCT FROM NULL)) AS filled,
            list_value(UNPACK(CASE WHEN regexp_full_match(alias(COLUMNS(*)), '(?i)(n|levels?)(_\d+)?') THEN COLUMNS(*)::VARCHAR END)) AS texts,
            list_value(UNPACK(TRY_CAST(
                COLUMNS(lambda c: regexp_full_match(c, '(?i)depth(_\d+)?|_ts_none') AND NOT _ts_among(c, _ts_names(group_by))) AS INTEGER
            ))) AS depths,
            COLUMNS(lambda c: c = '_ts_none' OR lower(c) = lower(metric)) AS _ts_score
        FROM _ts_score_rows(scores, model_col, group_by, MAP {'metric': _ts_names(metric), 'task_cols': _ts_names(task_cols)}, caller)
    ),
    _ts_tried AS MATERIALIZED (
        SELECT
            _ts_sort_key(_ts_group) AS part, _ts_group, model, _ts_actual(_ts_score, caller || ': the score') AS score, score_row, places,
            _ts_sort_key(list_select(cells, places)) AS key, filled, list_any_value(list_reverse(depths)) AS depth,
            TRY_CAST(texts[n_at] AS DOUBLE) AS n, texts[levels_at] AS levels
        FROM _ts_packed, _ts_choices, _ts_own_places
    ),
    _ts_widths AS (
        SELECT part, arg_max(width, (n_apart, -width)) AS width
        FROM (SELECT part, len(places) AS width, count(DISTINCT (model, key)) AS n_apart FROM _ts_tried GROUP BY ALL)
        GROUP BY part
    ),
    -- Subtotals have a key that is NULL all through the least depth, and filled at a greater one.
    _ts_subtotalled AS (
        SELECT place FROM _ts_tried, _ts_task_columns
        WHERE depth IS NOT NULL AND kind IN ('group', 'other')
        GROUP BY place
        HAVING min(depth) FILTER (filled[place]) > min(depth)
    )
    SELECT part, _ts_group, model, dense_rank() OVER (ORDER BY part ASC, key ASC) AS task, score, n, levels, score_row, places
    FROM _ts_tried JOIN _ts_widths USING (part)
    WHERE len(places) = width AND (
        SELECT _ts_require(caller, CASE WHEN count(*) > 0 THEN
            'the scores hold subtotals, which would count the same points as several tasks; keep the rows of one depth, or add depth to group_by'
        END)
        FROM _ts_subtotalled
    );

-- Takes the same table. `ways` are the values that the caller allows for `missing`. Gives a row per task and model of its group:
-- the columns of _ts_given_scores but levels, loss (the score, negated where higher is better), baseline_score, and the model's n_missing.
-- Only under missing := 'pairwise' can a score be NULL.
CREATE OR REPLACE TEMP MACRO _ts_task_scores(
    scores, metric, baseline, task_cols, missing, model_col, better, group_by, caller, ways := ['error', 'drop', 'impute', 'pairwise']
) AS TABLE
    WITH _ts_given AS MATERIALIZED (FROM _ts_given_scores(scores, metric, task_cols, model_col, group_by, caller)),
    _ts_models AS (
        SELECT part, model, any_value(_ts_group) AS _ts_group, count(score) AS n_scored, count(*) OVER (PARTITION BY part) AS n_models
        FROM _ts_given
        GROUP BY part, model
    ),
    _ts_tasks AS (
        SELECT
            part, task, any_value(score_row) AS score_row, any_value(places) AS places,
            count(score) AS n_scores, any_value(score) FILTER (model = baseline::VARCHAR) AS baseline_score,
            min(levels) <> max(levels) AS is_mixed
        FROM _ts_given
        GROUP BY part, task
    ),
    _ts_grid AS MATERIALIZED (
        SELECT *, n_scores > 0 AND score IS NULL AS is_absent
        FROM _ts_models JOIN _ts_tasks USING (part)
        LEFT JOIN (
            SELECT model, task, any_value(score) AS score, any_value(n) FILTER (score IS NOT NULL) AS n, count(*) AS copies FROM _ts_given GROUP BY ALL
        ) USING (model, task)
    ),
    -- Few tasks, if any, spell their levels in two ways. Only theirs are read.
    _ts_unlike AS (
        SELECT part, arg_min(unlike || ' on task ' || _ts_task_text(score_row, places), task) AS unlike
        FROM (
            SELECT part, task, any_value(score_row) AS score_row, any_value(places) AS places, _ts_unlike_levels(model, plain) AS unlike
            FROM (SELECT *, _ts_levels_text(levels) AS plain FROM _ts_given WHERE score IS NOT NULL AND task IN (SELECT task FROM _ts_tasks WHERE is_mixed))
            GROUP BY part, task
        )
        WHERE unlike IS NOT NULL
        GROUP BY part
    ),
    -- A row per group. Its `example` is the cell that a message would show.
    _ts_facts AS (
        SELECT
            part, any_value(_ts_group) AS _ts_group, list_sort(list(DISTINCT model), 'ASC', 'NULLS LAST') AS models,
            max(n_scores) AS most_scores, max(copies) AS most_copies, count(*) FILTER (is_absent) AS n_absent,
            bool_or(is_absent AND baseline_score IS NULL) AS lacks_baseline,
            arg_min({model: model, score_row: score_row, places: places}, (copies IS NULL OR copies = 1, model, task))
                FILTER (copies > 1 OR is_absent AND (missing <> 'impute' OR baseline_score IS NULL)) AS example
        FROM _ts_grid
        GROUP BY part
    ),
    _ts_problems AS (
        SELECT part, _ts_group, CASE
            WHEN most_scores = 0 THEN format('the scores hold no value of {}', metric)
            WHEN list_count(models) < len(models) THEN 'a row of the scores has no model name'
            WHEN NOT list_contains(models, baseline::VARCHAR)
                THEN format('the baseline {} is not among the models: {}', _ts_literal(baseline::VARCHAR), _ts_join(models))
            WHEN most_copies > 1
                THEN format('duplicate scores for model {} on task {}; keep one row per model and task, or name the columns that tell tasks apart with task_cols',
                            example.model, task)
            WHEN unlike IS NOT NULL THEN _ts_levels_problem(metric, unlike, 'Score all the models at one level')
            WHEN missing = 'error' AND n_absent > 0
                THEN format('scores are missing ({} in all), such as that of model {} on task {}; pass {}, or task_cols if those columns do not define a task',
                            n_absent, example.model, task, _ts_for('missing := ''{}''', ways[2:], ' or '))
            WHEN missing = 'drop' AND most_scores < len(models)
                THEN format('no task is left, as each is missing a score, such as that of model {} on task {}; leave that model out, or pass task_cols if those columns do not define a task',
                            example.model, task)
            WHEN missing = 'impute' AND lacks_baseline
                THEN format('the baseline''s own score is missing on task {}, so there is nothing to impute; pass missing := ''drop'' or another baseline', task)
        END AS problem
        FROM (SELECT *, _ts_task_text(example.score_row, example.places) AS task FROM _ts_facts) LEFT JOIN _ts_unlike USING (part)
    ),
    _ts_verdict AS MATERIALIZED (
        SELECT direction, _ts_require(caller, coalesce(
            CASE
                WHEN metric IS NULL THEN 'metric must name a column of the scores'
                WHEN better::VARCHAR NOT IN ('lower', 'higher') THEN format('better must be ''lower'' or ''higher'', not {}', _ts_literal(better::VARCHAR))
                WHEN direction = 'target'
                    THEN format('{} is best at a target value, not when lowest or highest; rank by its distance from that target, in a column of your own', metric)
                WHEN direction = 'neither' THEN format('{} is a total to add up, and measures no error; rank by a metric such as wape', metric)
                WHEN NOT coalesce(list_contains(ways, missing), false)
                    THEN format('missing must be one of {}, not {}', _ts_for('''{}''', ways, ', '), coalesce(_ts_literal(missing), 'NULL'))
                WHEN missing = 'impute' AND baseline IS NULL THEN 'missing := ''impute'' needs a baseline, whose scores fill the gaps'
                WHEN n_groups = 0 THEN format('the scores hold no value of {}', metric)
            END,
            'group_by names ' || [c FOR c IN _ts_names(group_by) IF _ts_is_model_column(c, model_col) OR lower(c) = lower(metric)][1]
                || ', but the models are compared within each group; group by columns that describe the tasks',
            concat('in the group ' || nullif(_ts_task_text(_ts_group, range(2, len(json_keys(to_json(_ts_group))) + 1)), '{}') || ', ') || problem
        )) AS sound
        FROM
            (SELECT coalesce(better::VARCHAR, list_filter(_ts_metrics(), lambda m: m['name'] = lower(metric))[1]['better']) AS direction),
            (SELECT count(*) AS n_groups, arg_min(problem, part) AS problem, arg_min(_ts_group, part) FILTER (problem IS NOT NULL) AS _ts_group FROM _ts_problems)
    ),
    _ts_filled AS (
        SELECT
            part, _ts_group, model, task, n, score_row, places, baseline_score, n_tasks - n_scored AS n_missing,
            if(missing = 'impute', coalesce(score, baseline_score), score) AS score
        FROM _ts_grid JOIN (SELECT part, count(*) AS n_tasks FROM _ts_tasks WHERE n_scores > 0 GROUP BY part) USING (part)
        WHERE n_scores >= if(missing = 'drop', n_models, 1)
    )
    SELECT _ts_filled.*, if(direction = 'higher', -score, score) AS loss FROM _ts_filled, _ts_verdict WHERE sound
    -- No row, but the verdict is reached even where the grid is empty. The planner must not know what it would hold.
    UNION ALL BY NAME
    SELECT sound::VARCHAR AS model, sound::BIGINT AS task FROM _ts_verdict WHERE NOT sound;

-- Takes a table of _ts_task_scores. Adds `rivals`, the other models with a score on the task, and `half_wins`:
-- two for each of them beaten and one for each tie. Both are NULL where the score is.
CREATE OR REPLACE TEMP MACRO _ts_task_wins(task_scores) AS TABLE
    SELECT
        *,
        CASE WHEN loss IS NOT NULL THEN count(loss) OVER (PARTITION BY task) - 1 END AS rivals,
        CASE WHEN loss IS NOT NULL THEN rank() OVER worst_first + count(*) OVER worst_first - 2 END AS half_wins
    FROM query_table(task_scores)
    WINDOW worst_first AS (PARTITION BY task ORDER BY loss DESC NULLS LAST);

-- Takes a table of _ts_task_scores. Gives the first task on which the models' n differ: the model with the least n, the other
-- with the greatest, other_n, the task as text, and n_tasks, how many such tasks there are.
CREATE OR REPLACE TEMP MACRO _ts_uneven_task(task_scores) AS TABLE
    SELECT * EXCLUDE (task, score_row, places), _ts_task_text(score_row, places) AS task
    FROM (
        SELECT
            task, any_value(score_row) AS score_row, any_value(places) AS places, count(*) OVER (ORDER BY true) AS n_tasks,
            arg_min(model, (n, model)) AS model, min(n) AS n, arg_min(model, (-n, model)) AS other, max(n) AS other_n
        FROM query_table(task_scores) AS cells
        WHERE cells.n IS NOT NULL
        GROUP BY task
        HAVING min(cells.n) < max(cells.n)
        ORDER BY task ASC
        LIMIT 1
    );

-- Geometric means of the ratios between two models' scores.

-- NULL where the ratio is undefined or negative.
CREATE OR REPLACE TEMP MACRO _ts_score_ratio(score, other) AS
    CASE WHEN other <> 0 AND score / other BETWEEN 0 AND 'infinity'::DOUBLE THEN score / other END;

-- The logarithm of a ratio clipped to [0.01, 100], in whole units of 2^-60. Sums of whole numbers are exact,
-- so they are the same in whatever order the threads add them.
CREATE OR REPLACE TEMP MACRO _ts_log_units(ratio) AS
    CASE WHEN ratio IS NOT NULL THEN (ln(least(greatest(ratio, 0.01), 100)) * pow(2, 60))::BIGINT END;

-- The skill over n tasks whose _ts_log_units add up to `units`.
CREATE OR REPLACE TEMP MACRO _ts_skill(units, n) AS 1 - exp(units / pow(2, 60) / nullif(n, 0));

-- The logarithm of a ratio, where ln() would refuse 0.
CREATE OR REPLACE TEMP MACRO _ts_log_ratio(ratio) AS CASE WHEN ratio = 0 THEN '-infinity'::DOUBLE ELSE ln(ratio) END;

-- Takes a table of _ts_task_scores. Gives part, model and log_skill: the logarithm of forecast hubs' relative skill, which is
-- the geometric mean, over the models that share a task with it, of the ratio of their mean scores on the shared tasks.
CREATE OR REPLACE TEMP MACRO _ts_relative_skills(task_scores) AS TABLE
    -- As lists, two models' scores line up with no join on the task, and are added in a fixed order.
    WITH _ts_lists AS (
        SELECT part, model, list(score ORDER BY task ASC) AS scores, list(score IS NOT NULL ORDER BY task ASC) AS has_score
        FROM query_table(task_scores)
        GROUP BY part, model
    ),
    _ts_sums AS (
        SELECT part, one.model, other.model AS rival, list_sum(list_where(one.scores, other.has_score)) AS total
        FROM _ts_lists AS one JOIN _ts_lists AS other USING (part)
    ),
    _ts_ratios AS (
        SELECT one.part, one.model, one.rival, if(one.model = one.rival, 1, _ts_score_ratio(one.total, other.total)) AS ratio
        FROM _ts_sums AS one JOIN _ts_sums AS other ON (one.part = other.part AND one.model = other.rival AND one.rival = other.model)
        WHERE one.total IS NOT NULL
    )
    SELECT part, model, CASE WHEN count(ratio) = count(*) AND count(*) > 1 THEN avg(_ts_log_ratio(ratio) ORDER BY rival ASC) END AS log_skill
    FROM _ts_ratios
    GROUP BY part, model;

-- Takes a table of _ts_task_scores. Gives the first task on which a model's score has no ratio to that of `rival`, or if that is
-- NULL to any other's: model, score, other, other_score, the task as text, and n_tasks, how many such tasks there are.
CREATE OR REPLACE TEMP MACRO _ts_undefined_ratio(task_scores, rival) AS TABLE
    SELECT * EXCLUDE (score_row, places), _ts_task_text(score_row, places) AS task
    FROM (
        SELECT one.model, one.score, two.model AS other, two.score AS other_score, one.score_row, one.places, count(DISTINCT task) OVER (ORDER BY true) AS n_tasks
        FROM query_table(task_scores) AS one JOIN query_table(task_scores) AS two USING (task)
        WHERE coalesce(two.model = rival::VARCHAR, one.model <> two.model)
            AND one.score IS NOT NULL AND two.score IS NOT NULL AND _ts_score_ratio(one.score, two.score) IS NULL
        ORDER BY task ASC, one.model = two.model ASC, one.model ASC, two.model ASC
        LIMIT 1
    );

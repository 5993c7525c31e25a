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

-- Takes a table of _ts_task_scores. Gives model and log_skill: the logarithm of forecast hubs' relative skill, which is
-- the geometric mean, over the models that share a task with it, of the ratio of their mean scores on the shared tasks.
CREATE OR REPLACE TEMP MACRO _ts_relative_skills(task_scores) AS TABLE
    -- As lists, two models' scores line up with no join on the task, and are added in a fixed order.
    WITH _ts_lists AS (
        SELECT model, list(score ORDER BY task ASC) AS scores, list(score IS NOT NULL ORDER BY task ASC) AS has_score
        FROM query_table(task_scores)
        GROUP BY model
    ),
    _ts_sums AS (
        SELECT one.model, other.model AS rival, list_sum(list_where(one.scores, other.has_score)) AS total
        FROM _ts_lists AS one, _ts_lists AS other
    ),
    _ts_ratios AS (
        SELECT one.model, one.rival, if(one.model = one.rival, 1, _ts_score_ratio(one.total, other.total)) AS ratio
        FROM _ts_sums AS one JOIN _ts_sums AS other ON (one.model = other.rival AND one.rival = other.model)
        WHERE one.total IS NOT NULL
    )
    SELECT model, CASE WHEN count(ratio) = count(*) AND count(*) > 1 THEN avg(_ts_log_ratio(ratio) ORDER BY rival ASC) END AS log_skill
    FROM _ts_ratios
    GROUP BY model;

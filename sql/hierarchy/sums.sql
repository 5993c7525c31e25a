-- Summing parts to nodes.

-- An aggregate: lists of draws, added one by one. Rows without draws are skipped.
CREATE OR REPLACE TEMP MACRO _ts_summed_draws(samples, caller) AS
    list_reduce(list(samples) FILTER (samples IS NOT NULL), lambda _ts_sum, _ts_more: CASE
        WHEN len(_ts_sum) = len(_ts_more) THEN [_ts_pair[1] + _ts_pair[2] FOR _ts_pair IN list_zip(_ts_sum, _ts_more)]
        ELSE error(format(
            '{}: draws are summed one by one, so all must have the same length, got {} and {}', caller, len(_ts_sum), len(_ts_more)
        ))
    END);

-- Takes rows (part, run, ds, t, y, samples), spans (part, run, first_t, last_t) and nodes. A `run` keeps models and cutoffs apart.
-- Gives a row per node, run and time: ds, the sums y and samples, and `n_parts`, how many parts have a y.
-- A sum is NULL if it lacks a part whose span holds that time, unless that counts as 0.
CREATE OR REPLACE TEMP MACRO _ts_sums(rows, spans, nodes, settings) AS TABLE
    -- Most nodes have one part, whose rows need no summing.
    WITH _ts_sized AS MATERIALIZED (SELECT part, node, count(*) OVER (PARTITION BY node) AS size FROM query_table(nodes)),
    _ts_alone AS (SELECT part, node FROM _ts_sized WHERE size = 1),
    _ts_members AS (SELECT part, node FROM _ts_sized WHERE size > 1),
    _ts_terms AS NOT MATERIALIZED (
        SELECT node, run, t, ds, y, samples, 0::TINYINT AS joins, 0::TINYINT AS leaves
        FROM query_table(rows) JOIN _ts_few('_ts_members') USING (part)
        WHERE t IS NOT NULL
        UNION ALL BY NAME
        SELECT node, run, unnest([first_t, last_t]) AS t, unnest([1, 0]::TINYINT[]) AS joins, unnest([0, 1]::TINYINT[]) AS leaves
        FROM query_table(spans) JOIN _ts_members USING (part)
        WHERE first_t IS NOT NULL
    ),
    _ts_added AS (
        SELECT
            node, run, t,
            any_value(ds) AS ds,
            sum(y) AS y,
            count(y) AS n_parts,
            _ts_summed_draws(samples, settings['caller']) AS samples,
            count(samples) AS n_drawn,
            sum(joins)::INTEGER AS n_joining,
            sum(leaves)::INTEGER AS n_leaving
        FROM _ts_terms
        GROUP BY node, run, t
    ),
    _ts_judged AS (
        SELECT *, if(settings['gaps'] = 'zero', 0, n_leaving + sum(n_joining - n_leaving) OVER (PARTITION BY node, run ORDER BY t ASC)) AS n_due
        FROM _ts_added
    )
    SELECT
        node, run, t, ds, n_parts,
        CASE WHEN n_parts >= n_due THEN y END AS y,
        CASE WHEN n_drawn >= greatest(n_due, n_parts) THEN samples END AS samples
    FROM _ts_judged
    WHERE ds IS NOT NULL
    UNION ALL
    SELECT node, run, t, ds, (y IS NOT NULL)::BIGINT, y, samples
    FROM query_table(rows) JOIN _ts_few('_ts_alone') USING (part)
    WHERE t IS NOT NULL;

-- Takes the parts' forecasts, the keyed actuals and their series with `part`, and the nodes. Gives the nodes' forecasts.
-- A sum of forecasts is only compared with the actuals of the same parts: any other is NULL.
CREATE OR REPLACE TEMP MACRO _ts_forecast_sums(forecasts, actuals, parts, nodes, settings) AS TABLE
    WITH _ts_times AS (SELECT DISTINCT t FROM query_table(forecasts)),
    _ts_during AS MATERIALIZED (
        SELECT COLUMNS('^key '), ds, t, y, 0 AS run, NULL::DOUBLE[] AS samples FROM query_table(actuals) SEMI JOIN _ts_few('_ts_times') USING (t)
    ),
    _ts_observed AS MATERIALIZED (FROM _ts_of_parts('_ts_during', parts)),
    _ts_known AS (SELECT part, t, true AS has_actual FROM _ts_observed WHERE y IS NOT NULL),
    _ts_members AS (SELECT part, node FROM query_table(nodes)),
    -- Materialized, so that this join is made once, and not for each tier.
    _ts_terms AS MATERIALIZED (
        SELECT *, y_hat IS NOT NULL OR samples IS NOT NULL AS is_given FROM query_table(forecasts) LEFT JOIN _ts_known USING (part, t)
    ),
    _ts_added AS (
        SELECT
            node, model, c, t,
            any_value(cutoff) AS cutoff,
            any_value(ds) AS ds,
            min(COLUMNS('(?s)^by (.*)')) AS '\1',
            count(*) AS n_rows,
            count(CASE WHEN is_given THEN 1 END) AS n_given,
            count(CASE WHEN is_given THEN has_actual END) AS n_paired,
            CASE WHEN count(y_hat) = n_given THEN sum(y_hat) END AS y_hat,
            CASE WHEN count(samples) = n_given THEN _ts_summed_draws(samples, settings['caller']) END AS samples
        FROM _ts_terms JOIN _ts_few('_ts_members') USING (part)
        GROUP BY node, model, c, t
    ),
    _ts_judged AS (
        SELECT *, CASE
            WHEN settings['gaps'] = 'zero' THEN n_paired = coalesce(n_parts, 0) AND n_given = n_rows
            ELSE y IS NULL OR (n_paired = n_parts AND n_given = n_parts)
        END AS is_whole
        FROM _ts_added
        LEFT JOIN (SELECT node, t, y, n_parts FROM _ts_sums('_ts_observed', parts, nodes, settings)) USING (node, t)
    )
    SELECT
        node, model, cutoff, c, ds, y, COLUMNS('(?i)^(fold|_ts_none)$'),
        CASE WHEN is_whole THEN y_hat END AS y_hat, CASE WHEN is_whole THEN samples END AS samples
    FROM _ts_judged;

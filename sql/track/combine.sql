-- The points of one new model that combines others: their 'mean' or 'median', the 'best' so far on each series,
-- or a mean weighted by 'inverse_error'.
--
-- What it gives for a cutoff uses only the actuals that were known then.
CREATE OR REPLACE TEMP MACRO ts_combine(points, method := 'mean', models := NULL, name := NULL) AS TABLE
    WITH _ts_point_source AS NOT MATERIALIZED (FROM query(_ts_open(points))),
    _ts_given AS NOT MATERIALIZED (FROM _ts_read_points('_ts_point_source')),
    _ts_seen AS MATERIALIZED (FROM _ts_point_paths('_ts_given')),
    _ts_found AS (
        SELECT
            model, list_distinct(flatten(list(DISTINCT levels))) AS levels,
            _ts_names(models) = [] OR list_contains(_ts_names(models), model) AS is_member
        FROM _ts_given
        GROUP BY model
    ),
    _ts_asked AS (
        SELECT
            coalesce(name::VARCHAR, 'combined_' || method) AS new_model,
            list(model ORDER BY model ASC) AS known,
            list(model ORDER BY model ASC) FILTER (is_member) AS members,
            nullif(list_sort(list_reduce(list(levels) FILTER (is_member), lambda ours, theirs: list_intersect(ours, theirs)), 'ASC'), []) AS shared
        FROM _ts_found
    ),
    _ts_problem AS (
        SELECT coalesce(
            CASE WHEN list_position(['mean', 'median', 'best', 'inverse_error'], method::VARCHAR) IS NULL
                THEN 'method must be mean, median, best or inverse_error, not ' || coalesce(method::VARCHAR, 'NULL')
            END,
            (FROM _ts_paths_problem('_ts_point_source', '_ts_seen', needs_cutoff := method IN ('best', 'inverse_error'))),
            _ts_unknown_model('models', _ts_names(models), known),
            CASE WHEN list_contains(known, new_model)
                THEN 'the points have a model called ' || new_model || ' already; call the new one something else with name'
            END
        )
        FROM _ts_asked
    ),
    _ts_plan AS MATERIALIZED (SELECT *, _ts_widest(shared) AS level FROM _ts_unless('_ts_asked', 'ts_combine', (FROM _ts_problem))),
    _ts_paths AS MATERIALIZED (FROM _ts_path_origins('_ts_seen', true)),
    _ts_rows AS NOT MATERIALIZED (
        SELECT p.*, path_id, pool, last_origin, greatest(t, not_before) AS known_at, member, n_members, shared
        FROM _ts_given AS p
        JOIN (SELECT unnest(members) AS model, generate_subscripts(members, 1) AS member, len(members) AS n_members, shared FROM _ts_plan) USING (model)
        JOIN _ts_few('_ts_paths') USING (path)
    ),
    _ts_weights AS MATERIALIZED (FROM _ts_weights_from_past('_ts_rows', '_ts_paths', method)),
    -- `terms` has each member's weighted point forecast and quantiles in turn, so a slice with a stride picks one of those from all.
    _ts_together AS (
        SELECT
            any_value(COLUMNS('^(unique_id|cutoff|ds|step|lead|y|season|naive_mae|naive_mse)$')),
            _ts_only(COLUMNS('^more ')) AS '\0',
            sum(coalesce(weight, 1)) AS total,
            flatten(list([
                CASE WHEN weight = 0 AND isinf(x) THEN 0 ELSE coalesce(weight, 1) * x END
                FOR x IN list_prepend(y_hat, [quantiles[list_position(levels, at_level)] FOR at_level IN shared])
            ])) AS terms
        FROM _ts_rows LEFT JOIN _ts_few('_ts_weights') USING (path_id, member)
        GROUP BY path_id, t
    ),
    _ts_combined AS (
        SELECT *, [
            _ts_nan_as_null(CASE WHEN list_count(own) = len(members) THEN if(method = 'median', list_median(own), list_sum(own) / total) END)
            FOR own IN [terms[nth:-1:1 + coalesce(len(shared), 0)] FOR nth IN range(1, 2 + coalesce(len(shared), 0))]
        ] AS vals
        FROM _ts_together, _ts_plan
    ),
    _ts_made AS (
        SELECT *, new_model AS model, vals[1] AS y_hat, shared AS levels, CASE WHEN shared IS NOT NULL THEN vals[2:] END AS quantiles
        FROM _ts_combined
    )
    FROM _ts_as_points('_ts_made');

-- Gives the `weight` of each member on each path that has a past, unless the method weighs all alike.
-- The members' errors are of the same points, so their sums serve for their means.
CREATE OR REPLACE TEMP MACRO _ts_weights_from_past(rows, paths, method) AS TABLE
    WITH _ts_errors AS MATERIALIZED (
        SELECT pool, known_at, unnest(list(member)) AS member, unnest(list(error)) AS error
        FROM (SELECT *, _ts_nan_as_null(abs(y - y_hat)) AS error FROM query_table(rows))
        WHERE method IN ('best', 'inverse_error') AND known_at <= last_origin
        GROUP BY pool, path_id, t, known_at, n_members
        HAVING count(error) = n_members
    ),
    _ts_events AS (
        FROM _ts_errors
        UNION ALL BY NAME
        SELECT pool, member, origin AS known_at, path_id FROM query_table(paths), (SELECT DISTINCT member FROM _ts_errors)
    ),
    _ts_past AS (
        SELECT path_id, member, sum(error) OVER (PARTITION BY pool, member ORDER BY known_at ASC) AS total FROM _ts_events QUALIFY path_id IS NOT NULL
    )
    SELECT path_id, member, CASE
        WHEN total = lowest THEN 1
        WHEN method = 'best' THEN (total <= lowest * (1 + 1e-9))::DOUBLE
        ELSE lowest / total
    END AS weight
    FROM (SELECT *, min(total) OVER (PARTITION BY path_id) AS lowest FROM _ts_past);

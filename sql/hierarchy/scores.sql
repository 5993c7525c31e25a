-- From the nodes' sums to their scores, and from those to the tiers'.

-- The options for the nodes' tables, whose columns have the usual names.
CREATE OR REPLACE TEMP MACRO _ts_node_options(o) AS
    struct_update(
        o, id_col := _ts_names(NULL), time_col := _ts_names(NULL), target_col := _ts_names(NULL), cutoff_col := _ts_names(NULL),
        model_col := _ts_names(NULL), models := _ts_names(NULL), group_by := ['@node', '@c', 'cutoff'] || o['group_by'],
        season := if(_ts_season_column(o['season']) IS NULL, o['season'], '@season')
    );

-- Takes the nodes' scores. Gives the result of ts_evaluate_hierarchy. A node with no score is left out of its tier's mean,
-- but a tier with none leaves no overall score.
CREATE OR REPLACE TEMP MACRO _ts_tier_means(node_scores, tiers, metrics, group_by) AS TABLE
    WITH _ts_scored_nodes AS (FROM query_table(node_scores))
    FROM query(_ts_fill($$
        WITH _ts_by_tier AS MATERIALIZED (
            SELECT model COLLATE C AS model, {groups} tier_at, any_value(tier) AS tier, count(DISTINCT node) FILTER (n > 0) AS n_series, {weighted}
            FROM _ts_scored_nodes
            GROUP BY ALL
        ),
        _ts_overall AS (
            SELECT model, {groups} 'overall' AS tier, sum(n_series)::BIGINT AS n_series, {averaged}
            FROM (SELECT *, {n_tiers} AS n_tiers FROM _ts_by_tier)
            GROUP BY ALL
        )
        SELECT * EXCLUDE (tier_at)
        FROM (FROM _ts_by_tier UNION ALL BY NAME FROM _ts_overall)
        ORDER BY model COLLATE C ASC, {order} tier_at ASC NULLS LAST$$,
        list_transform([_ts_groups(_ts_metric_names(_ts_options('', metrics := metrics)['metrics']))], lambda _ts_asked: MAP {
            'groups': _ts_each('{0}, ', _ts_groups(group_by)),
            'order': _ts_each('{0} ASC NULLS LAST, ', _ts_groups(group_by)),
            'n_tiers': coalesce(len(_ts_tiers(tiers)), 0)::VARCHAR,
            'weighted': _ts_each('_ts_nan_as_null(weighted_avg({0}::DOUBLE, nullif(weight, 0))) AS {0}, ', _ts_asked),
            'averaged': _ts_each('CASE WHEN count({0}) = min(n_tiers) THEN _ts_nan_as_null(avg({0})) END AS {0}, ', _ts_asked)
        })[1]
    ));

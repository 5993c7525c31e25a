-- From the nodes' sums to their scores, and from those to the tiers'.

-- The options for the nodes' tables, whose columns have the usual names.
CREATE OR REPLACE TEMP MACRO _ts_node_options(o) AS
    _ts_changed(o, {
        'id_col': [], 'time_col': [], 'target_col': [], 'cutoff_col': [], 'model_col': [], 'models': [],
        'group_by': ['@node', '@tier_at', '@c', 'cutoff'] || o['group_by'],
        'season': if(_ts_season_column(o['season']) IS NULL, o['season'], '@season')
    });

-- The metrics' names, once each, to be written between double quotes.
CREATE OR REPLACE TEMP MACRO _ts_within_quotes(metrics) AS [_ts_identifier(_ts_name)[2:-2] FOR _ts_name IN _ts_groups(_ts_metric_names(metrics))];

-- The entries of `metrics` that are not averaged over cutoffs, but scored on the pooled points of a node or a tier.
CREATE OR REPLACE TEMP MACRO _ts_pooled_entries(o, weighting) AS
    [_ts_entry FOR _ts_entry IN o['metrics'] IF weighting::VARCHAR = 'pooled' OR list_contains(_ts_ratio_metrics(), _ts_entry)];

-- The options for those scores.
CREATE OR REPLACE TEMP MACRO _ts_pooling_options(o, weighting) AS
    _ts_changed(_ts_node_options(o), {
        'metrics': _ts_pooled_entries(o, weighting),
        'group_by': [if(weighting::VARCHAR = 'pooled', '@tier_at', '@node')] || o['group_by']
    });

-- The query for the scores `by_cutoff`, with the `pooled` ones beside them as "@pooled NAME". Both are queries, the second under `pooling`.
CREATE OR REPLACE TEMP MACRO _ts_beside_pooled_sql(by_cutoff, pooled, pooling) AS
    format(
        'SELECT own.* {} FROM ({}) AS own JOIN ({}) AS pooled ON own.model = pooled.model COLLATE C {}',
        _ts_for(', pooled."{0}" AS "@pooled {0}"', _ts_within_quotes(pooling['metrics'])), by_cutoff, pooled,
        _ts_each(' AND _ts_sort_key(own.{0}) = _ts_sort_key(pooled.{0})', pooling['group_by'])
    );

-- The query that makes the nodes' points once, and gives those scores.
CREATE OR REPLACE TEMP MACRO _ts_node_evaluation(options, weighting, actuals) AS
    list_transform([[_ts_node_options(options), _ts_pooling_options(options, weighting)]], lambda _ts_both: list_transform(
        [[_ts_scoring_sql(o) FOR o IN _ts_both]],
        lambda _ts_verbs: _ts_run_under(
            _ts_both[1], if(_ts_both[2]['metrics'] = [], _ts_verbs[1], _ts_beside_pooled_sql(_ts_verbs[1], _ts_verbs[2], _ts_both[2])),
            '_ts_node_forecasts', actuals
        )
    )[1])[1];

-- Takes those scores with their weights. Gives the result of ts_evaluate_hierarchy. A tier's score is
--   its own pooled score, under weighting := 'pooled';
--   for a ratio of sums, the mean of its nodes' pooled scores, each with the weights of the cutoffs at which it has points;
--   otherwise the mean, over its cutoffs, of the nodes' weighted mean.
-- A node with no score is left out of its tier's mean, but a tier with none leaves no overall score.
CREATE OR REPLACE TEMP MACRO _ts_tier_means(node_scores, tiers, metrics, group_by, weighting) AS TABLE
    WITH _ts_scored_nodes AS MATERIALIZED (SELECT * REPLACE (model COLLATE C AS model) FROM query_table(node_scores))
    FROM query(_ts_fill($$
        WITH _ts_by_cutoff AS (SELECT model, {groups} tier_at, "@c", {by_cutoff} FROM _ts_scored_nodes GROUP BY ALL),
        _ts_by_tier AS MATERIALIZED (
            SELECT model, {groups} tier_at, any_value(tier) AS tier, count(DISTINCT node) FILTER (n > 0) AS n_series, {scores}
            FROM (FROM _ts_scored_nodes UNION ALL BY NAME FROM _ts_by_cutoff)
            GROUP BY ALL
        ),
        _ts_overall AS (
            SELECT model, {groups} 'overall' AS tier, sum(n_series)::BIGINT AS n_series, {overall}
            FROM (SELECT *, {n_tiers} AS n_tiers FROM _ts_by_tier)
            GROUP BY ALL
        )
        SELECT * EXCLUDE (tier_at)
        FROM (FROM _ts_by_tier UNION ALL BY NAME FROM _ts_overall)
        ORDER BY model COLLATE C ASC, {order} tier_at ASC NULLS LAST$$,
        list_transform([_ts_within_quotes(_ts_options('', metrics := metrics)['metrics'])], lambda _ts_asked: MAP {
            'groups': _ts_each('{0}, ', _ts_groups(group_by)),
            'order': _ts_each('{0} ASC NULLS LAST, ', _ts_groups(group_by)),
            'n_tiers': coalesce(len(_ts_tiers(tiers)), 0)::VARCHAR,
            'by_cutoff': _ts_for('weighted_avg("{0}"::DOUBLE, nullif(weight, 0)) AS "@mean {0}"', _ts_asked, ', '),
            'scores': _ts_join([format('_ts_nan_as_null(' || CASE
                WHEN weighting::VARCHAR = 'pooled' THEN 'any_value("@pooled {0}")::DOUBLE'
                WHEN list_contains(_ts_ratio_metrics(), _ts_name) THEN 'weighted_avg("@pooled {0}", CASE WHEN n > 0 THEN nullif(weight, 0) END)'
                ELSE 'avg("@mean {0}")'
            END || ') AS "{0}"', _ts_name) FOR _ts_name IN _ts_asked]),
            'overall': _ts_for('CASE WHEN count("{0}") = min(n_tiers) THEN _ts_nan_as_null(avg("{0}")) END AS "{0}"', _ts_asked, ', ')
        })[1]
    ));

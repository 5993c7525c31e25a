-- The argument `tiers`, and the nodes that it makes of the series.
-- A tier is a list of columns, a node is one value of those, and a part is a series that is summed into nodes.

CREATE OR REPLACE TEMP MACRO _ts_tiers(tiers) AS
    CASE WHEN typeof(tiers) LIKE '%][%]' THEN TRY_CAST(tiers AS VARCHAR[][]) END;

CREATE OR REPLACE TEMP MACRO _ts_tier_columns(tiers) AS coalesce(flatten(_ts_tiers(tiers)), []);

CREATE OR REPLACE TEMP MACRO _ts_slashed(texts) AS if(texts = [], 'total', _ts_join(texts, '/'));

-- A node as a series of its own.
CREATE OR REPLACE TEMP MACRO _ts_node_name(tier, unique_id) AS if(tier = 'total' AND unique_id = 'total', tier, tier || ' ' || unique_id);

CREATE OR REPLACE TEMP MACRO _ts_tiers_problem(tiers) AS
    list_transform([_ts_tiers(tiers)], lambda _ts_all: CASE
        WHEN coalesce(len(_ts_all), 0) = 0 OR list_count(_ts_all) < len(_ts_all) OR list_count(flatten(_ts_all)) < len(flatten(_ts_all))
            THEN 'tiers must be a list of lists of columns, such as [[], [''region''], [''region'', ''shop'']], not ' || coalesce(tiers::VARCHAR, 'NULL')
        WHEN list_unique([list_sort(_ts_lower(_ts_tier), 'ASC') FOR _ts_tier IN _ts_all]) < len(_ts_all)
            THEN 'tiers has a tier twice: ' || tiers::VARCHAR
        WHEN list_contains([_ts_slashed(_ts_tier) FOR _ts_tier IN _ts_all], 'overall')
            THEN 'no tier can be called overall, which stands for the mean of the tiers; rename that column'
    END)[1];

-- Takes parts (part, labels). Gives a row per part and tier: part, `node`, a number, `tier_at`, the tier's place,
-- and the names `tier` and `unique_id`. With no tiers, each series is a node.
CREATE OR REPLACE TEMP MACRO _ts_nodes_of(parts, tiers, caller) AS TABLE
    WITH _ts_each_tier AS (
        SELECT unnest(all_tiers) AS columns, generate_subscripts(all_tiers, 1) AS tier_at
        FROM (SELECT coalesce(_ts_tiers(tiers), [['']]) AS all_tiers)
    ),
    _ts_placed AS (
        SELECT
            part, tier_at,
            if(tiers IS NULL, 'unique_id', _ts_slashed(columns)) COLLATE C AS tier,
            [coalesce(labels[lower(name)], _ts_null_id()) FOR name IN columns] AS own_labels,
            if(tiers IS NULL, coalesce(_ts_shown(own_labels[1]), 'total'), _ts_slashed([
                coalesce(_ts_shown(label), 'NULL') FOR label IN own_labels
            ])) COLLATE C AS unique_id,
            encode(_ts_join(own_labels, _ts_id_separator())) AS spelling
        FROM query_table(parts), _ts_each_tier
    ),
    _ts_numbered AS MATERIALIZED (
        SELECT part, (dense_rank() OVER (ORDER BY tier_at ASC, spelling ASC))::INTEGER AS node, tier_at, tier, unique_id FROM _ts_placed
    )
    FROM _ts_numbered
    WHERE (
        SELECT _ts_require(caller, min(format('two nodes of the tier {} would both be called {}; rename a value', tier, unique_id)))
        FROM (SELECT tier, unique_id FROM _ts_numbered GROUP BY tier, unique_id HAVING min(node) < max(node))
    );

-- Takes those, and the parts that have actuals. Gives a row per node, with its `name` as a series, and its `own_season`.
CREATE OR REPLACE TEMP MACRO _ts_node_names(nodes, parts, settings) AS TABLE
    SELECT
        node, tier_at, tier, unique_id, _ts_node_name(tier, unique_id) AS name,
        _ts_own_season(season, _ts_node_name(tier, unique_id), settings['season'], settings['caller']) AS own_season
    FROM query_table(nodes) LEFT JOIN (SELECT part, unnest(list_distinct(seasons)) AS season FROM query_table(parts)) USING (part)
    GROUP BY node, tier_at, tier, unique_id;

-- How much each node counts in its tier.

-- Takes actuals of the read stage. Adds `price`, which is 1 without a price_col.
CREATE OR REPLACE TEMP MACRO _ts_priced(actuals, price_col) AS TABLE
    SELECT *, _ts_actual(COLUMNS('(?i)^(' || coalesce('by ' || regexp_escape(price_col::VARCHAR) || '|', '') || 'no weight)$'), 'the price') AS price
    FROM (SELECT *, CASE WHEN price_col IS NULL THEN 1 END AS "no weight" FROM query_table(actuals));

-- Takes the parts' forecasts and the nodes. Gives the windows of each part's past that its nodes' volumes count:
--   origin    the node's cutoff, or else just before its first forecast, which is at `first_t`
--   n_ahead   the number of times that it forecasts after that
--   owners    the nodes and cutoffs that have this window
CREATE OR REPLACE TEMP MACRO _ts_windows_of(forecasts, nodes) AS TABLE
    WITH _ts_by_part AS (
        SELECT
            part, c,
            min(t) AS first_t,
            if(count(cutoff) > 0, c, nextafter(first_t, '-inf'::DOUBLE)) AS origin,
            count(DISTINCT CASE WHEN cutoff IS NULL OR t > c THEN t END) AS n_ahead
        FROM query_table(forecasts)
        GROUP BY part, c
    ),
    _ts_by_node AS (
        SELECT node, c, min(origin) AS origin, min(first_t) AS first_t, max(n_ahead) AS n_ahead
        FROM _ts_by_part JOIN query_table(nodes) USING (part)
        GROUP BY node, c
    )
    SELECT row_number() OVER () AS path, part, origin, n_ahead, min(first_t) AS first_t, list({node: node, c: c}) AS owners
    FROM _ts_by_node JOIN query_table(nodes) USING (node)
    GROUP BY part, origin, n_ahead;

-- Takes windows and the parts' calendars. Adds the part's `name`, and the time `since` which there are `n_ahead` steps up to the origin.
CREATE OR REPLACE TEMP MACRO _ts_window_starts(windows, calendars) AS TABLE
    WITH _ts_as_paths AS (SELECT path, n_ahead, origin, part AS actual_series, [first_t] AS times FROM query_table(windows)),
    _ts_ends AS (FROM _ts_as_paths JOIN (SELECT path, origin_at FROM _ts_origins_of('_ts_as_paths', calendars)) USING (path)),
    _ts_starts AS (
        SELECT its.path AS path, unique_id AS name, CASE
            WHEN grid.step IS NULL THEN times[first_rank + 1]
            ELSE _ts_time_at(grid, _ts_position_of_rank(grid, first_rank)) - _ts_slack(grid.step, grid.is_dated)
        END AS since
        FROM (SELECT *, greatest(_ts_rank(grid, its.origin_at) - its.n_ahead + 1, 0) AS first_rank FROM _ts_beside_calendar('_ts_ends', calendars))
    )
    FROM query_table(windows) LEFT JOIN _ts_starts USING (path);

-- Takes those, and the parts' actuals with their `price`. Gives node, c and `volume`: its actuals times their price.
CREATE OR REPLACE TEMP MACRO _ts_volumes(windows, actuals) AS TABLE
    WITH _ts_bounds AS (SELECT path, part, since, origin FROM query_table(windows)),
    _ts_sales AS (
        SELECT path, sum(y * price) AS volume, arg_min({ds: ds, price: price}, t) FILTER (price IS NULL OR price < 0) AS unpriced
        FROM query_table(actuals) JOIN _ts_few('_ts_bounds') USING (part)
        WHERE t BETWEEN since AND origin AND y <> 0
        GROUP BY path
    ),
    _ts_takings AS (
        SELECT unnest(owners, recursive := true), CASE WHEN unpriced IS NULL THEN volume ELSE error(format(
            'ts_evaluate_hierarchy: the price is {} on a day with sales that the weights count ({})',
            if(unpriced.price IS NULL, 'missing', 'negative'), _ts_key(name, unpriced.ds)
        )) END AS volume
        FROM query_table(windows) LEFT JOIN _ts_sales USING (path)
    )
    SELECT node, c, coalesce(sum(volume), 0) AS volume FROM _ts_takings GROUP BY node, c;

CREATE OR REPLACE TEMP MACRO _ts_equal_volumes(node_forecasts) AS TABLE
    SELECT DISTINCT "@node" AS node, "@c" AS c, 1::DOUBLE AS volume FROM query_table(node_forecasts);

-- Takes the nodes' scores, volumes and names. Gives the scores with tier, tier_at, unique_id, node and `weight`, which
-- averages 1 within a tier and cutoff, so that no cutoff's weights depend on a later one's.
CREATE OR REPLACE TEMP MACRO _ts_weighted(scores, volumes, names) AS TABLE
    WITH _ts_weights AS (
        SELECT node, tier_at, tier, unique_id, c AS "@c", CASE
            WHEN volume >= 0 AND isfinite(volume) THEN volume / nullif(avg(volume) OVER (PARTITION BY tier_at, c), 0)
            ELSE error(format('ts_evaluate_hierarchy: the volume of {} is {}, but a weight can be neither negative nor infinite', name, volume))
        END AS weight
        FROM query_table(volumes) JOIN query_table(names) USING (node)
    )
    FROM (SELECT * RENAME ("@node" AS node) FROM query_table(scores)) JOIN _ts_weights USING (node, "@c");

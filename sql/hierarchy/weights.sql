-- How much each node counts in its tier.

-- Takes actuals of the read stage. Adds `price`, which is 1 without a price_col.
CREATE OR REPLACE TEMP MACRO _ts_priced(actuals, price_col) AS TABLE
    SELECT *, _ts_actual(COLUMNS('(?i)^(' || coalesce('by ' || regexp_escape(price_col::VARCHAR) || '|', '') || 'no weight)$'), 'the price') AS price
    FROM (SELECT *, CASE WHEN price_col IS NULL THEN 1 END AS "no weight" FROM query_table(actuals));

-- Takes the parts' forecasts and the nodes. Gives a row per node and cutoff: node, c, `origin`, which is the cutoff or else
-- just before the first forecast, the `first_t` forecast, and `n_ahead`, the number of times forecast after the origin.
CREATE OR REPLACE TEMP MACRO _ts_horizons_of(forecasts, nodes) AS TABLE
    WITH _ts_by_part AS (
        SELECT
            part, c,
            min(t) AS first_t,
            if(count(cutoff) > 0, c, nextafter(first_t, '-inf'::DOUBLE)) AS origin,
            count(DISTINCT CASE WHEN cutoff IS NULL OR t > c THEN t END) AS n_ahead
        FROM query_table(forecasts)
        GROUP BY part, c
    )
    SELECT node, c, min(origin) AS origin, min(first_t) AS first_t, max(n_ahead) AS n_ahead
    FROM _ts_by_part JOIN query_table(nodes) USING (part)
    GROUP BY node, c;

-- Takes horizons, nodes, parts, and their actuals, with their `price`, and calendars. Gives node, c and `volume`:
-- its actuals times their price, over as many steps up to the origin as are forecast after it.
CREATE OR REPLACE TEMP MACRO _ts_volumes(horizons, nodes, parts, actuals, calendars, settings) AS TABLE
    WITH _ts_wanted AS MATERIALIZED (FROM query_table(horizons) JOIN query_table(nodes) USING (node)),
    _ts_windows AS MATERIALIZED (
        SELECT row_number() OVER () AS path, *, part AS actual_series, [first_t] AS times
        FROM (SELECT part, origin, n_ahead, min(first_t) AS first_t FROM _ts_wanted GROUP BY ALL)
    ),
    _ts_ends AS (FROM _ts_windows JOIN (SELECT path, origin_at FROM _ts_origins_of('_ts_windows', calendars)) USING (path)),
    _ts_bounds AS MATERIALIZED (
        SELECT its.path AS path, its.part AS part, its.origin AS origin, CASE
            WHEN grid.step IS NULL THEN times[first_rank + 1]
            ELSE _ts_time_at(grid, _ts_position_of_rank(grid, first_rank)) - _ts_slack(grid.step, grid.is_dated)
        END AS since
        FROM (SELECT *, greatest(_ts_rank(grid, its.origin_at) - its.n_ahead + 1, 0) AS first_rank FROM _ts_beside_calendar('_ts_ends', calendars))
    ),
    _ts_sales AS (
        SELECT path, part, sum(y * price) AS volume, arg_min({ds: ds, price: price}, t) FILTER (price IS NULL OR price < 0) AS unpriced
        FROM query_table(actuals) JOIN _ts_few('_ts_bounds') USING (part)
        WHERE t BETWEEN since AND origin AND y <> 0
        GROUP BY path, part
    ),
    _ts_takings AS (
        FROM _ts_sales JOIN query_table(parts) USING (part)
        WHERE CASE WHEN unpriced IS NULL THEN true ELSE error(format(
            '{}: the price is {} on a day with sales that the weights count ({})',
            settings['caller'], if(unpriced.price IS NULL, 'missing', 'negative'), _ts_key(_ts_labels_text(labels), unpriced.ds)
        )) END
    )
    SELECT node, c, coalesce(sum(volume), 0) AS volume
    FROM _ts_wanted JOIN _ts_windows USING (part, origin, n_ahead) LEFT JOIN _ts_takings USING (path)
    GROUP BY node, c;

-- Takes volumes and the nodes' names. Gives those with `weight`, which averages 1 within a tier and cutoff,
-- so that no cutoff's weights depend on a later one's.
CREATE OR REPLACE TEMP MACRO _ts_weights_of(volumes, names, settings) AS TABLE
    SELECT node, tier_at, tier, unique_id, c, CASE
        WHEN volume >= 0 AND isfinite(volume) THEN volume / nullif(avg(volume) OVER (PARTITION BY tier_at, c), 0)
        ELSE error(format('{}: the volume of {} is {}, but a weight can be neither negative nor infinite', settings['caller'], name, volume))
    END AS weight
    FROM query_table(volumes) JOIN query_table(names) USING (node);

-- The two ends of tsfm_sql/_hierarchy/shortcut.py, which sums a large hierarchy with numpy.

-- Takes nodes, parts and the series of both tables. Gives the nodes' rows, with each part's name, `series`,
-- and its fingerprints `in_forecasts` and `in_actuals`. A part that a table lacks has a stand-in.
CREATE OR REPLACE TEMP MACRO _ts_outline_of(nodes, parts, forecast_series, actual_series) AS TABLE
    WITH _ts_printed AS MATERIALIZED (
        SELECT
            part,
            _ts_labels_text(p.labels) AS series,
            coalesce(f.fingerprint, part::UBIGINT) AS in_forecasts,
            coalesce(a.fingerprint, part::UBIGINT) AS in_actuals
        FROM query_table(parts) AS p
        LEFT JOIN query_table(forecast_series) AS f ON f.own = p.in_forecasts
        LEFT JOIN query_table(actual_series) AS a ON a.own = p.in_actuals
    )
    FROM query_table(nodes) JOIN _ts_printed USING (part);

-- Takes distinct times, ds. Gives one row, with every step from the first to the last as `all_steps`, and the season.
-- It gives none if they are irregular or sparse, or if anything is closed. Only the given times show a zone's clock changes.
CREATE OR REPLACE TEMP MACRO _ts_even_clock(all_times, settings) AS TABLE
    WITH _ts_as_series AS (SELECT 0 AS unique_id, 0 AS series, ds, _ts_tick(ds) AS t, 0::DOUBLE AS y FROM query_table(all_times))
    SELECT
        CASE WHEN positions IS NULL THEN times ELSE [_ts_time_at(grid, place) FOR place IN range(positions[-1] + 1)] END AS all_steps,
        season
    FROM _ts_calendar('_ts_as_series', settings)
    WHERE grid.step IS NOT NULL AND grid.open IS NULL AND repeated IS NULL AND len(times) > 1
        AND (positions IS NULL OR (positions[-1] < 2 * len(times) AND _ts_time_kind(ds) <> 'a time with a zone'));

-- Takes forecasts. Gives a row per cutoff, time and model, numbered from 0 as `nth` and `nth_cutoff`, with the cutoff's
-- `origin`. It `is_plain` if it lies after that and has only point forecasts, none missing.
CREATE OR REPLACE TEMP MACRO _ts_columns_ahead(forecasts) AS TABLE
    SELECT
        c, t, model,
        any_value(cutoff) AS cutoff,
        any_value(ds) AS ds,
        row_number() OVER (ORDER BY c ASC, t ASC, model ASC) - 1 AS nth,
        dense_rank() OVER (ORDER BY c ASC) - 1 AS nth_cutoff,
        if(count(cutoff) > 0, c, nextafter(min(t) OVER (PARTITION BY c), '-inf'::DOUBLE)) AS origin,
        isfinite(t) AND t > origin AND count(y_hat) = count(*) AND count(samples) = 0 AND isfinite(sum(y_hat)) AS is_plain
    FROM query_table(forecasts)
    GROUP BY c, t, model;

-- Takes the sums: points (node, nth, y, y_hat) and paths (node, nth, volume, and the measures of the history),
-- where `nth` stands for one of those `columns`, or for one of their cutoffs. Gives the nodes' scores.
CREATE OR REPLACE TEMP MACRO _ts_scores_of_sums(points, paths, columns, outline, weighting, scoring) AS TABLE
    WITH _ts_names_of_nodes AS MATERIALIZED (FROM _ts_node_names(outline)),
    _ts_node_points AS MATERIALIZED (
        SELECT name AS unique_id, node AS "@node", c AS "@c", c AS fold, cutoff, ds, y, model, y_hat
        FROM (SELECT * REPLACE (node::INTEGER AS node, nth::BIGINT AS nth) FROM _ts_many(points))
        JOIN query_table(columns) USING (nth)
        JOIN _ts_names_of_nodes USING (node)
    ),
    _ts_node_paths AS MATERIALIZED (
        SELECT * REPLACE (node::INTEGER AS node, if(weighting = 'equal', 1, volume) AS volume), 1e-12 * largest AS rounding
        FROM query_table(paths) JOIN (SELECT DISTINCT nth_cutoff AS nth, c FROM query_table(columns)) USING (nth)
    ),
    _ts_node_scales AS (
        SELECT
            name AS series, c, scoring['season']::BIGINT AS season, n_changes::BIGINT AS n_changes,
            _ts_usable(total_1 / nullif(n_changes, 0), rounding) AS scale_1,
            _ts_usable(total_2 / nullif(n_changes, 0), (rounding * rounding)) AS scale_2
        FROM _ts_node_paths JOIN _ts_names_of_nodes USING (node)
    )
    FROM _ts_scores_by_node('_ts_node_points', NULL, '_ts_node_paths', '_ts_names_of_nodes', scoring);

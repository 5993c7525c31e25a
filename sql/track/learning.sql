-- What ts_combine and ts_calibrate share: what was known at each cutoff, and their result as points.

-- Takes the rows of _ts_point_paths. Gives a row per path:
--   path_id, pool   numbers for it, and for the paths that learn from each other: all, or those of its series
--   origin          the end of its history: the cutoff, or just before the first time forecast if that is earlier
--   last_origin     the pool's latest
--   not_before      a time after the origin of every cutoff up to its own
-- A point is in the past of each path whose origin is at or after greatest(t, not_before).
-- The second of those keeps what a later cutoff says of earlier times from the cutoffs before it.
CREATE OR REPLACE TEMP MACRO _ts_path_origins(paths, per_series) AS TABLE
    WITH _ts_ended AS (
        SELECT
            path, c,
            least(c, nextafter(min(first_t), '-inf'::DOUBLE)) AS origin,
            dense_rank() OVER (ORDER BY CASE WHEN per_series THEN encode(any_value(unique_id)::VARCHAR) END ASC)::INTEGER AS pool
        FROM query_table(paths)
        GROUP BY path, c
    )
    SELECT
        path, pool, origin,
        (row_number() OVER ())::INTEGER AS path_id,
        max(origin) OVER (PARTITION BY pool) AS last_origin,
        nextafter(max(origin) OVER (PARTITION BY pool ORDER BY c ASC), 'inf'::DOUBLE) AS not_before
    FROM _ts_ended;

-- The widest central interval that some quantile levels have, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_widest(levels) AS
    list_max([_ts_round_level(1 - 2 * _ts_low) FOR _ts_low IN levels IF _ts_low > 0 AND _ts_low < 0.5 AND list_contains(levels, _ts_round_level(1 - _ts_low))]);

-- Takes rows like those of _ts_read_points, whose `level` is the interval to show. Gives the public columns, with no draws.
CREATE OR REPLACE TEMP MACRO _ts_as_points(rows) AS TABLE
    SELECT * EXCLUDE (_ts_none) FROM (
        SELECT
            model, unique_id, cutoff, ds, step, lead, y, y_hat,
            quantiles[list_position(levels, _ts_tail(level, -1))] AS y_hat_lower,
            quantiles[list_position(levels, _ts_tail(level, 1))] AS y_hat_upper,
            level, levels, quantiles, NULL::DOUBLE[] AS samples, season, naive_mae, naive_mse, COLUMNS('(?s)^more (.+)') AS '\1'
        FROM query_table(rows)
    );

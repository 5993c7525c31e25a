-- Baseline forecasts from given origins: (model, series, origin, t, y_hat) for each target and each of `models`.
--
-- `history` names a table of (series, t, y) and `targets` one of (series, origin, t, season). A target is
-- forecast from the rows up to and including its origin, as many steps ahead as it is rows after them.
-- y_hat is NULL for a target that is not one of the rows after its origin.
CREATE OR REPLACE TEMP MACRO _ts_baselines(history, targets, models) AS TABLE
    WITH _ts_asked AS MATERIALIZED (SELECT series, origin, t, season FROM query_table(targets)),
    _ts_asked_series AS (
        SELECT series, min(origin) AS first_origin, max(season) AS season FROM _ts_asked GROUP BY series
    ),
    -- Where nothing is missing, the two naive forecasts need only the season before the first origin.
    -- Finding it with a top-n aggregate, whose n must be below a million, spares sorting the rest.
    _ts_starts AS (
        SELECT series, list_min(max(t, season)) AS first_t
        FROM query_table(history) JOIN _ts_asked_series USING (series)
        WHERE t <= first_origin AND season < 1000000 AND NOT list_has_any(_ts_names(models), ['drift', 'naive2'])
        GROUP BY series
        HAVING count(y) = count(*)
    ),
    _ts_needed AS (
        SELECT series, t, y
        FROM query_table(history) JOIN (FROM _ts_asked_series LEFT JOIN _ts_starts USING (series)) USING (series)
        WHERE t >= coalesce(first_t, t)
    ),
    -- Origins are sorted in among the rows to learn their positions. An ASOF join would do the same, but
    -- DuckDB runs it as a nested loop whenever it underestimates the number of origins.
    _ts_timeline AS MATERIALIZED (
        SELECT *, count(is_row) OVER (PARTITION BY series ORDER BY t, is_row NULLS LAST ROWS UNBOUNDED PRECEDING) AS pos
        FROM (
            SELECT series, t, y, true AS is_row FROM _ts_needed
            UNION ALL
            SELECT DISTINCT series, origin, NULL, NULL FROM _ts_asked WHERE origin IS NOT NULL
        )
    ),
    _ts_placed_rows AS NOT MATERIALIZED (SELECT series, t, pos, y FROM _ts_timeline WHERE is_row),
    _ts_placed_targets AS MATERIALIZED (
        SELECT
            _ts_asked.*,
            1 AS first_pos,
            cut.pos AS last_pos,
            CASE WHEN ahead.pos > cut.pos THEN ahead.pos - cut.pos END AS step
        FROM _ts_asked
        LEFT JOIN (SELECT series, t AS origin, pos FROM _ts_timeline WHERE is_row IS NULL) AS cut USING (series, origin)
        LEFT JOIN _ts_placed_rows AS ahead USING (series, t)
    )
    SELECT model, series, origin, t, y_hat FROM _ts_forecast('_ts_placed_rows', '_ts_placed_targets', models);

-- The naive error of each series up to each of its cutoffs, in one pass over the history.

-- DuckDB streams lag() only when its offset is a constant, so a season that is yet to be inferred is
-- picked from the usual ones.
CREATE OR REPLACE TEMP MACRO _ts_streamed_lags(given) AS coalesce(nullif([given], [NULL]), [1, 4, 5, 7, 12, 24, 52]);

CREATE OR REPLACE TEMP MACRO _ts_for_lags(template, given) AS _ts_for(template, _ts_streamed_lags(given));

-- Sums of `changes` for each stretch of a series that ends at a cutoff. With many different cutoffs the
-- search for the next one costs more than it saves, and each later row is a stretch of its own.
-- The rows past the last cutoff have no `origin`, so they sort after every cutoff and reach none.
CREATE OR REPLACE TEMP MACRO _ts_stretches(changes, cutoffs) AS TABLE
    SELECT
        sid,
        CASE
            WHEN t <= first_origin THEN first_origin
            WHEN t <= last_origin THEN coalesce(list_filter(few_origins, lambda origin: origin >= t)[1], t)
        END AS origin,
        count(change) AS n,
        sum(abs(change)) AS total_1,
        sum(change * change) AS total_2,
        count(*) - coalesce(count_if(follows), 0) AS breaks,
        min(repeat) AS repeated
    FROM query_table(changes), query_table(cutoffs)
    GROUP BY 1, 2;

-- One row per series and cutoff: scale_1 and scale_2 (NULL for a short or flat history), n_changes,
-- and a time that the history has `repeated`, if any.
--
-- Sorting the history would cost more than all the rest, and most files are in order already. So the
-- rows are first streamed as they come. A series that came in one rising run is done; only others are sorted.
CREATE OR REPLACE TEMP MACRO _ts_naive_errors(history, origins, spans, periods, given) AS TABLE
    WITH _ts_opening AS (
        SELECT lag(series) OVER () = series AND lag(t) OVER () < t AS follows FROM (SELECT series, t FROM query_table(history) LIMIT 2000)
    ),
    -- Where the first rows show no runs, as in a file sorted by time, streaming is not even tried.
    _ts_wanted AS MATERIALIZED (
        SELECT *, has_runs AND list_contains(_ts_streamed_lags(given), period) AS may_stream
        FROM query_table(spans), query_table(periods), (SELECT count(*) <= 4 * count(*) FILTER (follows) AS has_runs FROM _ts_opening)
    ),
    _ts_few_origins AS (
        SELECT CASE WHEN count(*) <= 64 THEN list_sort(list(origin)) END AS few_origins
        FROM (SELECT DISTINCT origin FROM query_table(origins) LIMIT 65)
    ),
    -- lag() streams only if no join comes before it, and is faster on a hash than on text.
    _ts_hashed AS NOT MATERIALIZED (SELECT series, hash(series) AS h, t, y FROM query_table(history)),
    _ts_as_they_come AS (
        FROM query(format($$
            SELECT sid, t, first_origin, last_origin, CASE {} END AS change, follows, NULL AS repeat
            FROM (SELECT *, {} lag(h) OVER () = h AND lag(t) OVER () < t AS follows FROM _ts_hashed)
            JOIN _ts_wanted USING (series)
            WHERE may_stream$$,
            _ts_for_lags('WHEN period = {0} AND h_{0} = h AND t_{0} < t THEN y - y_{0}', given),
            _ts_for_lags('lag(h, {0}) OVER () AS h_{0}, lag(t, {0}) OVER () AS t_{0}, lag(y, {0}) OVER () AS y_{0},', given)
        ))
    ),
    _ts_streamed AS MATERIALIZED (FROM _ts_stretches('_ts_as_they_come', '_ts_few_origins')),
    _ts_unordered AS (
        SELECT sid FROM _ts_wanted WHERE NOT may_stream
        UNION ALL
        SELECT sid FROM _ts_streamed WHERE origin IS NOT NULL GROUP BY sid HAVING sum(breaks) > 1
    ),
    _ts_in_order AS (
        SELECT
            *,
            y - lag(y, period) OVER by_time AS change,
            true AS follows,
            CASE WHEN lag(t) OVER by_time = t THEN ds END AS repeat
        FROM query_table(history) JOIN (FROM _ts_wanted SEMI JOIN _ts_unordered USING (sid)) USING (series)
        WHERE t <= last_origin
        WINDOW by_time AS (PARTITION BY sid ORDER BY t)
    ),
    _ts_all_stretches AS (
        SELECT * EXCLUDE (repeated) FROM _ts_streamed ANTI JOIN _ts_unordered USING (sid)
        UNION ALL BY NAME
        FROM _ts_stretches('_ts_in_order', '_ts_few_origins')
        UNION ALL BY NAME
        SELECT sid, series, c, origin FROM query_table(origins) JOIN query_table(spans) USING (series)
    )
    SELECT
        sid,
        series,
        c,
        coalesce(sum(n) OVER up_to_origin, 0) AS n_changes,
        _ts_nan_as_null(nullif(sum(total_1) OVER up_to_origin / n_changes, 0)) AS scale_1,
        _ts_nan_as_null(nullif(sum(total_2) OVER up_to_origin / n_changes, 0)) AS scale_2,
        min(repeated) OVER up_to_origin AS repeated
    FROM _ts_all_stretches
    WINDOW up_to_origin AS (PARTITION BY sid ORDER BY origin NULLS LAST)
    QUALIFY c IS NOT NULL;

-- The baseline forecasts of many folds at once. They equal ts_naive and its like on each fold's history,
-- but look up the one or two rows they need by position, so a fold costs the same however long it is.
--
-- `numbered` names a table of (series, pos, y), where pos counts a series' rows in time order.
-- `steps` names the points to forecast: each is `step` rows after the history first_pos to last_pos
-- of its `series`, and has a `season`. The result is `steps` with y_hat added.
--
-- The outer joins are on equalities alone: DuckDB 1.5 may run any other as a nested loop.

-- What was known at each row of `periodic` (series, period, pos, y): the row's own value or, where that
-- is missing, the latest one a whole number of periods before it. known_pos says where it came from.
CREATE OR REPLACE TEMP MACRO _ts_last_known(periodic) AS TABLE
    WITH _ts_gappy AS (SELECT DISTINCT series FROM query_table(periodic) WHERE y IS NULL)
    SELECT series, period, pos, y AS known_y, pos AS known_pos
    FROM query_table(periodic) ANTI JOIN _ts_gappy USING (series)
    UNION ALL
    -- Only the series with a missing value pay for a sort.
    SELECT
        series, period, pos,
        last_value(y IGNORE NULLS) OVER so_far,
        last_value(CASE WHEN y IS NOT NULL THEN pos END IGNORE NULLS) OVER so_far
    FROM query_table(periodic) SEMI JOIN _ts_gappy USING (series)
    WINDOW so_far AS (PARTITION BY series, period, pos % period ORDER BY pos ROWS UNBOUNDED PRECEDING);

CREATE OR REPLACE TEMP MACRO _ts_forecast_seasonal_naive(numbered, steps) AS TABLE
    WITH _ts_periodic AS NOT MATERIALIZED (
        SELECT series, period, pos, y
        FROM query_table(numbered) JOIN (SELECT DISTINCT series, season AS period FROM query_table(steps)) USING (series)
    )
    SELECT
        point.*,
        CASE WHEN last_pos - first_pos + 1 >= season AND known_pos >= first_pos THEN known_y END AS y_hat
    FROM query_table(steps) AS point
    LEFT JOIN _ts_last_known('_ts_periodic') AS latest
        ON (latest.series = point.series AND period = season AND pos = last_pos - season + (step - 1) % season + 1);

CREATE OR REPLACE TEMP MACRO _ts_forecast_naive(numbered, steps) AS TABLE
    WITH _ts_forwards AS NOT MATERIALIZED (SELECT series, 1 AS period, pos, y FROM query_table(numbered))
    SELECT point.*, CASE WHEN step IS NOT NULL AND known_pos >= first_pos THEN known_y END AS y_hat
    FROM query_table(steps) AS point
    LEFT JOIN _ts_last_known('_ts_forwards') AS latest ON (latest.series = point.series AND pos = last_pos);

-- The line starts at the history's first value, which is the last known one when time runs backwards.
CREATE OR REPLACE TEMP MACRO _ts_forecast_drift(numbered, steps) AS TABLE
    WITH _ts_backwards AS NOT MATERIALIZED (SELECT series, 1 AS period, -pos AS pos, y FROM query_table(numbered))
    SELECT point.* REPLACE (y_hat + step * ((y_hat - known_y) / nullif(last_pos + known_pos, 0)) AS y_hat)
    FROM _ts_forecast_naive(numbered, steps) AS point
    LEFT JOIN _ts_last_known('_ts_backwards') AS earliest ON (earliest.series = point.series AND pos = -first_pos);

-- Naive2 alone reads each fold's whole history, on which its test of seasonality is defined.
CREATE OR REPLACE TEMP MACRO _ts_forecast_naive2(numbered, steps) AS TABLE
    WITH _ts_spans AS (
        SELECT series, season, first_pos, last_pos, max(step) AS reach
        FROM query_table(steps)
        WHERE step IS NOT NULL AND last_pos >= first_pos
        GROUP BY ALL
    ),
    _ts_histories AS (
        SELECT _ts_spans.*, ys[:last_pos] AS history
        FROM _ts_spans JOIN (SELECT series, list(y ORDER BY pos) AS ys FROM query_table(numbered) GROUP BY series) USING (series)
        WHERE first_pos = 1
        UNION ALL
        -- A sliding window gathers its own rows, as slicing would first copy the whole series.
        SELECT series, season, first_pos, last_pos, reach, list(y ORDER BY pos)
        FROM (SELECT *, unnest(generate_series(first_pos, last_pos)) AS pos FROM _ts_spans WHERE first_pos > 1)
        JOIN query_table(numbered) USING (series, pos)
        GROUP BY ALL
    ),
    _ts_paths AS (SELECT series, season, first_pos, last_pos, ts_naive2(history, reach, season) AS path FROM _ts_histories)
    SELECT point.*, y_hat
    FROM query_table(steps) AS point
    LEFT JOIN (SELECT * EXCLUDE (path), generate_subscripts(path, 1) AS step, unnest(path) AS y_hat FROM _ts_paths)
        USING (series, season, first_pos, last_pos, step);

CREATE OR REPLACE TEMP MACRO _ts_baseline_names() AS ['naive', 'seasonal_naive', 'drift', 'naive2'];

-- `model`, then `steps` with y_hat, for each baseline named in `models`. As text, so that only those are bound.
CREATE OR REPLACE TEMP MACRO _ts_forecast(numbered, steps, models) AS TABLE
    SELECT * REPLACE (_ts_nan_as_null(y_hat) AS y_hat)
    FROM query(_ts_join(
        [format('SELECT NULL::VARCHAR AS model, *, NULL::DOUBLE AS y_hat FROM {} WHERE false', steps)] || [
            format('SELECT ''{0}'', * FROM _ts_forecast_{0}(''{1}'', ''{2}'')', _ts_name, numbered, steps)
            FOR _ts_name IN _ts_baseline_names() IF list_contains(_ts_names(models), _ts_name)
        ],
        ' UNION ALL '
    ));

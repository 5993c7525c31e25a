-- Values and ids that are unlikely to be what they seem. Each macro gives finding, example, and perhaps model and n.

-- Sizes are compared on a fixed sample of the series.
CREATE OR REPLACE TEMP MACRO _ts_is_sampled(sid, y, main) AS sid <= _ts_sampled_series() AND y IS NOT NULL AND main IS NOT NULL;

-- Takes points. Gives for each model the `n` of its sample, the median and the mean size of its forecasts and their actuals,
-- and the share whose quantiles are `crossed` from end to end.
CREATE OR REPLACE TEMP MACRO _ts_sizes_of(points) AS TABLE
    SELECT
        model, count(*) AS n, median(abs(main)) AS forecast_size, median(abs(y)) AS actual_size, avg(abs(main)) AS forecast_mean, avg(abs(y)) AS actual_mean,
        avg(((y_hat_lower > y_hat_upper OR quantiles[1] > quantiles[-1]) IS TRUE)::INTEGER) AS crossed
    FROM query_table(points)
    WHERE _ts_is_sampled(sid, y, main) AND is_given IS NOT false AND NOT is_made
    GROUP BY model;

CREATE OR REPLACE TEMP MACRO _ts_is_far(size, known) AS size NOT BETWEEN known / _ts_odd_factor() AND known * _ts_odd_factor();

-- Takes those sizes. A model that is far off, while another is not, is likely no forecast. If all are, they are likely on another scale.
-- Among rare sales a median or a mean alone may well be far off, and so may a few points, or a forecast of 0.
CREATE OR REPLACE TEMP MACRO _ts_odd_sizes(sizes) AS TABLE
    SELECT
        if(bool_and(is_odd) OVER (ORDER BY true), 'odd_scale', 'odd_magnitude') AS finding,
        model,
        format('its median size is {:g}, and the actuals'' {:g}', forecast_size, actual_size) AS example
    FROM (SELECT *, _ts_is_far(forecast_size, actual_size) AND _ts_is_far(forecast_mean, actual_mean) AS is_odd FROM query_table(sizes))
    WHERE actual_size > 0 AND isfinite(forecast_size)
    QUALIFY is_odd AND (finding = 'odd_magnitude' OR (n >= 4 AND forecast_size > 0));

-- What Python warns of in those sizes. ts_check lists every row whose quantiles cross, but a few are no cause for a warning.
CREATE OR REPLACE TEMP MACRO _ts_sample_warnings(sizes) AS TABLE
    SELECT finding AS code, 1 AS n, example, model FROM _ts_odd_sizes(sizes)
    UNION ALL
    SELECT 'crossing_quantiles', 1, format('in {:.0f}% of its rows', 100 * crossed), model FROM query_table(sizes) WHERE crossed > 0.5;

CREATE OR REPLACE TEMP MACRO _ts_may_be_code(x) AS CASE WHEN x < -99 OR x >= 9999 THEN list_contains(_ts_missing_codes(), round(x, 2)) ELSE false END;

-- Takes rows (model, unique_id, ds, value). A code such as -9999 lies far beyond all the other values of its series.
CREATE OR REPLACE TEMP MACRO _ts_code_offences(rows) AS TABLE
    WITH _ts_by_series AS (
        SELECT
            model, unique_id,
            list({value: value, ds: ds}) FILTER (is_code) AS codes,
            min(value) FILTER (NOT is_code) AS lowest,
            max(abs(value)) FILTER (NOT is_code) AS largest
        FROM (SELECT *, _ts_may_be_code(value) AS is_code FROM query_table(rows))
        GROUP BY model, unique_id
    )
    SELECT 'missing_code' AS finding, len(far) AS n, format('{:.9g} at ({})', round(far[1].value, 2), _ts_key(unique_id, far[1].ds)) AS example, model
    FROM (
        SELECT *, list_sort([code FOR code IN codes IF code.value < 4 * least(lowest, 0) OR code.value > 10 * largest], 'ASC') AS far
        FROM _ts_by_series WHERE largest IS NOT NULL
    )
    WHERE far <> [];

CREATE OR REPLACE TEMP MACRO _ts_is_rounded(id) AS
    coalesce(abs(TRY_CAST(id::VARCHAR AS DOUBLE)) >= MAP {'FLOAT': 2 ** 24, 'DOUBLE': 2 ** 53}[typeof(id)], false);

-- Takes a table with `unique_id`. From 2^24 on a FLOAT skips whole numbers, and a DOUBLE does from 2^53.
CREATE OR REPLACE TEMP MACRO _ts_id_offences(ids) AS TABLE
    SELECT 'rounded_ids' AS finding, 1 AS n, _ts_key(_ts_whole, NULL) AS example
    FROM (SELECT unique_id AS _ts_whole, unnest(struct_pack(unique_id), recursive := true) FROM query_table(ids))
    WHERE list_bool_or(list_value(UNPACK(_ts_is_rounded(COLUMNS(* EXCLUDE (_ts_whole))))));

-- What the points show to be wrong. Each macro gives one row per offence: finding, model, example.

-- For each label, one `model` that stands for its rows, and their `owner`. A row of a wide file belongs to no one model.
CREATE OR REPLACE TEMP MACRO _ts_owners(models) AS TABLE
    SELECT label, min(model) AS model, min(model) FILTER (is_long) AS owner FROM query_table(models) WHERE NOT is_made GROUP BY label;

CREATE OR REPLACE TEMP MACRO _ts_key_offences(points, models) AS TABLE
    SELECT
        unnest([
            CASE WHEN cutoff IS NOT NULL AND t <= c THEN 'leakage' END,
            CASE WHEN y IS NULL AND NOT is_fitted THEN 'unmatched_forecasts' WHEN y = 0 THEN 'zero_actuals' END
        ]) AS finding,
        owner AS model,
        _ts_key(unique_id, ds, cutoff) AS example
    FROM query_table(points) JOIN _ts_owners(models) USING (model)
    WHERE is_given IS NOT false AND ((cutoff IS NOT NULL AND t <= c) OR y IS NULL OR y = 0);

-- One offence for each series and cutoff that has a point to score, but no scale.
CREATE OR REPLACE TEMP MACRO _ts_scale_offences(points) AS TABLE
    SELECT
        if(any_value(n_changes) > 0, 'flat_history', 'short_history') AS finding,
        _ts_path_key(any_value(unique_id), any_value(cutoff)) AS example
    FROM query_table(points)
    WHERE y IS NOT NULL AND naive_mae IS NULL
    GROUP BY path;

-- The forecasts, and the actuals if they are the forecasts' own, that are codes for a missing value.
CREATE OR REPLACE TEMP MACRO _ts_point_code_offences(points, has_actuals) AS TABLE
    WITH _ts_values AS NOT MATERIALIZED (
        SELECT model, unique_id, ds, main AS value FROM query_table(points) WHERE NOT is_made
        UNION ALL
        SELECT DISTINCT NULL, unique_id, ds, y FROM query_table(points) WHERE NOT has_actuals
    )
    FROM _ts_code_offences('_ts_values');

CREATE OR REPLACE TEMP MACRO _ts_has_infinity(numbers) AS
    list_contains(numbers, 'inf'::DOUBLE) OR list_contains(numbers, '-inf'::DOUBLE);

CREATE OR REPLACE TEMP MACRO _ts_value_offences(points) AS TABLE
    -- One cheap test clears nearly every point.
    WITH _ts_suspects AS MATERIALIZED (
        SELECT model, unique_id, ds, cutoff, sid, y, main, y_hat, y_hat_lower, y_hat_upper, lacks_bound, quantiles, samples, is_given, is_made
        FROM query_table(points)
        WHERE is_given IS NOT false AND NOT is_fitted AND NOT is_made AND (
            _ts_is_sampled(sid, y, main) OR main IS NULL OR lacks_bound OR y_hat_lower > y_hat_upper
            OR isinf(y_hat) OR isinf(y_hat_lower) OR isinf(y_hat_upper) OR _ts_has_infinity(samples)
            OR list_bool_or([q IS NULL OR isinf(q) OR q > quantiles[nth + 1] FOR q, nth IN quantiles])
        )
    ),
    _ts_judged AS (
        SELECT
            *,
            main IS NULL OR list_count(quantiles) < len(quantiles) OR lacks_bound AS is_missing,
            list_filter(quantiles, lambda q: q IS NOT NULL) AS present,
            y_hat_lower > y_hat_upper OR list_min(_ts_differences(present)) < 0 AS is_crossing,
            isinf(y_hat) OR isinf(y_hat_lower) OR isinf(y_hat_upper)
                OR _ts_has_infinity(quantiles) OR _ts_has_infinity(samples) AS is_infinite
        FROM _ts_suspects
    ),
    _ts_sizes AS (FROM _ts_sizes_of('_ts_suspects'))
    SELECT
        unnest([
            CASE WHEN is_missing THEN 'missing_forecasts' END,
            CASE WHEN is_crossing THEN 'crossing_quantiles' END,
            CASE WHEN is_infinite THEN 'infinite_values' END
        ]) AS finding,
        model,
        _ts_key(unique_id, ds, cutoff) AS example
    FROM _ts_judged
    WHERE is_missing OR is_crossing OR is_infinite
    UNION ALL BY NAME
    FROM _ts_odd_sizes('_ts_sizes');

-- One offence for each level that a model lacks and another has. Point forecasts alone are no offence.
CREATE OR REPLACE TEMP MACRO _ts_level_offences(chosen) AS TABLE
    SELECT 'uneven_levels' AS finding, model, format('has the levels {}, but not {}', _ts_join(levels), other) AS example
    FROM query_table(chosen), (SELECT DISTINCT unnest(levels) AS other FROM query_table(chosen))
    WHERE NOT list_contains(levels, other);

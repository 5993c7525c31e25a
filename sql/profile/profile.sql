-- One row per series: how often and how evenly it sells, its share of the whole, and its classes by pattern, XYZ and ABC.
CREATE OR REPLACE TEMP MACRO ts_profile(
    actuals, price_col := NULL, season := NULL, gaps := 'missing', id_col := NULL, time_col := NULL, target_col := NULL
) AS TABLE
    SELECT * EXCLUDE (_ts_n_absent, _ts_n_unpriced) FROM _ts_profiles(actuals, price_col, season, gaps, id_col, time_col, target_col);

CREATE OR REPLACE TEMP MACRO _ts_finite(x) AS CASE WHEN isfinite(x) THEN x END;

-- Takes calendars. Gives a row per series, with the columns of ts_profile that need no other series, and its `total`.
CREATE OR REPLACE TEMP MACRO _ts_moments(calendars) AS TABLE
    WITH _ts_summed AS (
        SELECT *, list_count(ys) AS n, list_sum(ys) AS total, len([y FOR y IN ys IF y <> 0]) AS n_sales FROM _ts_laid_out_of(calendars)
    ),
    _ts_centred AS (SELECT *, [coalesce(y - mean, 0) FOR y IN history] AS centred FROM (SELECT *, _ts_finite(total / nullif(n, 0)) AS mean FROM _ts_summed)),
    -- The squared deviations of all the values, and from those, of the ones that are not 0. A spread within rounding error is none.
    _ts_spread AS (
        SELECT
            *,
            found * (found > n * pow(1e-12 * mean, 2))::INTEGER AS squares,
            squares - mean * mean * n * (n - n_sales) / nullif(n_sales, 0) AS squares_of_sales
        FROM (SELECT *, _ts_finite(list_dot_product(centred, centred)) AS found FROM _ts_centred)
    )
    SELECT
        series, unique_id, n, mean, total,
        (n - n_sales)::DOUBLE / nullif(n, 0) AS zero_share,
        n::DOUBLE / nullif(n_sales, 0) AS adi,
        if(squares_of_sales < 1e-12 * squares, 0, squares_of_sales) / nullif((n_sales - 1) * pow(total / nullif(n_sales, 0), 2), 0) AS cv2,
        sqrt(squares / n) / nullif(mean, 0) AS cv,
        CASE WHEN len(centred) > shift THEN list_dot_product(centred[shift + 1:], centred[:-shift - 1]) / nullif(squares, 0) END AS seasonal_acf,
        coalesce(_ts_rank(grid, positions[-1]) + 1 - len(ys), 0) AS n_absent
    FROM _ts_spread;

-- ts_profile, with two counts for Python to warn of: the absent rows, and the sales that have no price.
CREATE OR REPLACE TEMP MACRO _ts_profiles(actuals, price_col, season, gaps, id_col, time_col, target_col) AS TABLE
    WITH _ts_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col))),
    _ts_rows AS NOT MATERIALIZED (FROM _ts_actuals('_ts_source', id_col, time_col, target_col, 'ts_profile', season)),
    _ts_calendars AS NOT MATERIALIZED (FROM _ts_strict_calendar('_ts_rows', _ts_settings('ts_profile', season := season, gaps := gaps))),
    _ts_described AS (FROM _ts_moments('_ts_calendars')),
    _ts_sales AS (
        SELECT _ts_series_key(_ts_series, true) AS series, _ts_actual(_ts_y) AS y, _ts_actual(COLUMNS(_ts_pattern(_ts_names(price_col))), 'the price') AS price
        FROM _ts_actual_rows('_ts_source', id_col, time_col, target_col, 'ts_profile')
    ),
    _ts_by_units AS (SELECT *, coalesce(total, 0) AS worth, 0 AS n_unpriced FROM _ts_described),
    _ts_by_money AS (
        FROM _ts_described
        JOIN (SELECT series, coalesce(sum(y * price), 0) AS worth, count(*) FILTER (y <> 0 AND price IS NULL) AS n_unpriced FROM _ts_sales GROUP BY series) USING (series)
        WHERE (
            SELECT _ts_require('ts_profile', CASE WHEN NOT _ts_among(price_col::VARCHAR, names)
                THEN 'price_col names ' || price_col || ', which the actuals lack' || _ts_columns_found(names)
            END)
            FROM _ts_schema('_ts_source')
        )
    ),
    _ts_shared AS (
        SELECT *, worth / nullif(_ts_finite(sum(worth) OVER (ORDER BY true)), 0) AS share FROM query_table(if(price_col IS NULL, '_ts_by_units', '_ts_by_money'))
    ),
    -- Each number is rounded before it meets a threshold, so that the order of a sum cannot change a class.
    _ts_classed AS (
        SELECT
            *,
            ['smooth', 'intermittent', 'erratic', 'lumpy'][1 + (adi >= 1.32)::INTEGER + 2 * (round(cv2, 12) >= 0.49)::INTEGER] AS pattern,
            ['X', 'Y', 'Z'][1 + (round(abs(cv), 12) > 0.5)::INTEGER + (round(abs(cv), 12) > 1)::INTEGER] AS xyz,
            round(sum(share) OVER (ORDER BY round(share, 12) DESC) - sum(share) OVER (PARTITION BY round(share, 12)), 12) AS larger,
            ['A', 'B', 'C'][1 + (larger >= 0.8)::INTEGER + (larger >= 0.95)::INTEGER] AS abc
        FROM _ts_shared
    )
    FROM query(format($$
        SELECT unique_id, {} n, mean, zero_share, adi, cv2, pattern, cv, xyz, share, abc, seasonal_acf, n_absent AS _ts_n_absent, n_unpriced AS _ts_n_unpriced
        FROM _ts_classed ORDER BY unique_id ASC NULLS LAST, series ASC$$,
        if(len(_ts_names(id_col)) > 1, 'unnest(unique_id),', '')
    ));

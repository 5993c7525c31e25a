-- Takes _ts_monitoring and its points. Gives for each model how many series are not tested, and whether its errors follow one another.
--
-- Among n independent errors an autocorrelation is about -1 / n, give or take 1 / sqrt(n). One must be far beyond that.
-- In simulations, false alerts pass twice alpha where the two add up to 0.25. The sum spares a naive forecast, whose sizes
-- follow one another but whose signs alternate, and catches a smoothed forecast of a slow seller, for which each is small.
CREATE OR REPLACE TEMP MACRO _ts_monitor_doubts(monitored, points) AS TABLE
    SELECT
        model,
        any_value(n_series) - count(p_shift) AS n_untested,
        sum(n_before) FILTER (is_telling) AS n_errors,
        sum(n_before * _ts_of_errors + 1) FILTER (is_telling) / n_errors AS of_errors,
        sum(n_before * coalesce(_ts_of_sizes, 0) + 1) FILTER (is_telling) / n_errors AS of_sizes,
        of_errors + of_sizes > 0.25 AND greatest(of_errors, of_sizes) > 4 / sqrt(n_errors) AS is_correlated
    FROM (SELECT model, count(DISTINCT series) AS n_series FROM _ts_tracked(points, NULL) GROUP BY model)
    LEFT JOIN (SELECT *, _ts_of_errors IS NOT NULL AND n_before >= 5 AS is_telling FROM query_table(monitored)) USING (model)
    GROUP BY model
    ORDER BY model ASC;

-- A synthetic daily series that is zero but for one peak a year, and two forecasts of its fourth year.
WITH
actuals AS (
    SELECT
        DATE '2021-01-01' + day::INTEGER AS ds,
        -- The peak's day and height vary a little from year to year.
        round([90, 110, 95, 105][year] * exp(-pow((day % 365 - [180, 186, 178, 183][year]) / 12, 2))) AS y
    FROM (SELECT day, day // 365 + 1 AS year FROM range(4 * 365) AS days(day))
),
forecasts AS (
    SELECT
        DATE '2024-01-01' + day::INTEGER AS ds,
        0.0 AS flat,
        -- Three days late, slightly too low, and never quite zero.
        0.1 + 100 * exp(-pow((day - 186) / 12, 2)) AS peaked
    FROM range(365) AS days(day)
)
SELECT model, smape, mase, pearson, dtw
FROM ts_evaluate(
    'forecasts', 'actuals',
    metrics := ['smape', 'mase', 'pearson', 'dtw'], season := 365, options := {radius: 7}
);

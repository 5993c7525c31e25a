-- A session in the duckdb shell, with no Python. From the project's root: duckdb < examples/session.sql
.bail on
.read sql/load.sql
.mode markdown

CREATE TEMP VIEW forecasts AS FROM 'examples/forecasts.parquet';
CREATE TEMP VIEW actuals AS FROM 'examples/actuals.parquet';

-- Which model is best over all stores?
SELECT model, round(mase, 3) AS mase, round(coverage, 3) AS coverage
FROM ts_evaluate('forecasts', 'actuals', level := 80)
ORDER BY mase;

-- Which stores does it serve worst? The joined rows take any aggregate.
.print
SELECT unique_id, round(ts_wape_agg(y, y_hat), 1) AS wape
FROM ts_join_actuals('forecasts', 'actuals', models := ['WeekdayMean'])
GROUP BY unique_id
ORDER BY wape DESC
LIMIT 3;

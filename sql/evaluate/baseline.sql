-- Setting each point beside the other models' points for the same key.

CREATE OR REPLACE TEMP MACRO _ts_is_made(baseline) AS baseline IN ('naive', 'seasonal_naive', 'drift', 'naive2');

-- The points of a baseline made from the history. A model of that name in the file takes its place.
CREATE OR REPLACE TEMP MACRO _ts_made_points(rows, chosen, history, origins, periods, baseline) AS TABLE
    WITH _ts_one_per_key AS MATERIALIZED (
        SELECT COLUMNS('^(unique_id|series|cutoff|c|ds|t|step|y|scale_.)$|^by ')
        FROM query_table(rows)
        WHERE label = (SELECT min(label) FROM query_table(chosen) HAVING NOT bool_or(model = baseline))
    ),
    _ts_targets AS (
        SELECT series, c, origin, t, period AS season
        FROM _ts_one_per_key JOIN query_table(origins) USING (series, c), query_table(periods)
    )
    SELECT k.*, baseline AS model, y_hat, y_hat AS y_hat_q, y_hat AS main
    FROM _ts_one_per_key AS k
    JOIN query_table(origins) USING (series, c)
    LEFT JOIN (
        SELECT series, origin, t, y_hat FROM _ts_baselines(history, '_ts_targets', [baseline])
    ) USING (series, origin, t);

CREATE OR REPLACE TEMP MACRO _ts_beside_baseline(points, baseline) AS TABLE
    FROM query_table(points)
    LEFT JOIN (SELECT series, c, t, y_hat AS y_baseline FROM query_table(points) WHERE model = baseline) USING (series, c, t);

-- A point that some model lacks loses its values for all, but stays: `own` still tells who lacks it.
CREATE OR REPLACE TEMP MACRO _ts_common_points(points) AS TABLE
    SELECT
        COLUMNS('^(model|unique_id|series|cutoff|c|ds|t|step|y|scale_.|alpha|levels)$|^by '),
        main AS own,
        CASE WHEN is_common THEN COLUMNS('^(main|y_hat.*|y_baseline|quantiles|samples|pinball.*)$') END AS '\0'
    FROM query_table(points)
    JOIN (SELECT series, c, t, count(main) = count(*) AS is_common FROM query_table(points) GROUP BY ALL) USING (series, c, t);

CREATE OR REPLACE TEMP MACRO _ts_baseline_problem(file_models, baseline, has_history) AS TABLE
    SELECT CASE
        WHEN bool_or(model = baseline) THEN NULL
        WHEN NOT _ts_is_made(baseline) THEN format(
            'unknown baseline {}; use naive, seasonal_naive, drift, naive2 or one of the models: {}',
            baseline, _ts_join(list_sort(list(model)))
        )
        WHEN NOT has_history THEN format('the baseline {} is made from the history, so it needs the actuals', baseline)
    END
    FROM query_table(file_models);

-- Lists what is wrong with forecasts and actuals: one row per finding and model, and none for clean input.
CREATE OR REPLACE TEMP MACRO ts_check(
    forecasts, actuals := NULL, season := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, weight_col := NULL, metrics := NULL
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col)))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col)))
    FROM query(_ts_run(_ts_checking_sql(actuals IS NOT NULL), _ts_options(
        'ts_check', actuals IS NOT NULL, id_col, time_col, target_col, cutoff_col, model_col, models,
        metrics := metrics, season := season, gaps := gaps, cutoff := cutoff, weight_col := weight_col, needs := ['findings', 'scales']
    )));

-- The query that sums up the stages' findings and those of the points.
CREATE OR REPLACE TEMP MACRO _ts_checking_sql(has_history) AS $$
    SELECT
        finding,
        if(finding IN ('duplicate_forecasts', 'duplicate_actuals', 'leakage'), 'error', 'warning') AS severity,
        model,
        sum(coalesce(n, 1))::BIGINT AS n,
        min(example COLLATE C) AS example
    FROM (
        FROM _ts_findings
        UNION ALL BY NAME FROM _ts_level_offences('_ts_models')
        UNION ALL BY NAME FROM _ts_key_offences('_ts_points', '_ts_models')
        UNION ALL BY NAME FROM _ts_value_offences('_ts_points')
        UNION ALL BY NAME FROM _ts_unlike_actuals('_ts_points', '_ts_models')
        UNION ALL BY NAME FROM _ts_point_code_offences('_ts_points', $$ || has_history || $$)
        $$ || if(has_history, 'UNION ALL BY NAME FROM _ts_scale_offences(''_ts_points'')', '') || $$
    )
    WHERE finding IS NOT NULL
    GROUP BY finding, model
    ORDER BY severity ASC, finding ASC, model ASC NULLS LAST$$;

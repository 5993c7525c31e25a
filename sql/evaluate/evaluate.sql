-- Scores forecasts against actuals: one row per model and `group_by` value, one column per metric.
CREATE OR REPLACE TEMP MACRO ts_evaluate(
    forecasts, actuals := NULL, metrics := NULL, group_by := NULL, season := NULL, level := NULL, baseline := NULL,
    common_only := false, weight_col := NULL, options := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, keep_fitted := false, weight_by := NULL, skip_leading_zeros := false, transform := NULL,
    subtotals := false, unforecast := 'ignore'
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col), group_by))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, group_by)))
    FROM query(_ts_evaluation(_ts_options(
        'ts_evaluate', actuals IS NOT NULL, id_col, time_col, target_col, cutoff_col, model_col, models, metrics, group_by, season, level,
        baseline, common_only, weight_col, options, gaps, cutoff, keep_fitted, weight_by, skip_leading_zeros, transform, subtotals, unforecast
    )));

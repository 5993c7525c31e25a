-- Lists what is wrong with forecasts and actuals: one row per finding and model, and none for clean input.
CREATE OR REPLACE TEMP MACRO ts_check(
    forecasts, actuals := NULL, season := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, weight_col := NULL, metrics := NULL
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col)))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col)))
    FROM _ts_pipeline('_ts_findings', '_ts_forecast_source', '_ts_actual_source', _ts_settings(
        'ts_check', has_actuals := actuals IS NOT NULL,
        id_col := id_col, time_col := time_col, target_col := target_col, cutoff_col := cutoff_col, model_col := model_col, models := models,
        metrics := _ts_metric_names(metrics) || ['mase'], season := season, gaps := gaps, cutoff := cutoff, weight_col := weight_col
    ));

-- Takes offences and notes (finding, model, n, example), and sums them up. Only input that cannot be read is an error.
-- As the outer side of the join, that check runs even if there is no finding.
CREATE OR REPLACE TEMP MACRO _ts_findings_of(notes, offences, readable) AS TABLE
    WITH _ts_summed AS (
        SELECT
            finding,
            if(finding IN ('duplicate_forecasts', 'duplicate_actuals', 'leakage'), 'error', 'warning') AS severity,
            model,
            sum(coalesce(n, 1))::BIGINT AS n,
            min(example) AS example
        -- The offences have every row at or before its cutoff, by model.
        FROM (FROM query_table(offences) UNION ALL BY NAME FROM query_table(notes) WHERE finding <> 'leakage')
        WHERE finding IS NOT NULL
        GROUP BY finding, model
    ),
    _ts_gated AS MATERIALIZED (
        SELECT _ts_summed.* FROM (FROM query_table(readable) WHERE _ts_require('ts_check', problem)) LEFT JOIN _ts_summed ON true
    )
    FROM _ts_gated
    WHERE finding IS NOT NULL
    ORDER BY severity ASC, finding ASC, model ASC NULLS LAST;

CREATE OR REPLACE TEMP MACRO _ts_offences_of(rows, miscounted, models, actuals, histories, paths, scales, settings) AS TABLE
    WITH _ts_in_file AS (FROM query_table(models) WHERE NOT is_made)
    FROM _ts_key_offences(rows, miscounted, '_ts_in_file')
    UNION ALL BY NAME FROM _ts_value_offences(rows, '_ts_in_file')
    UNION ALL BY NAME FROM _ts_level_offences(models)
    UNION ALL BY NAME FROM _ts_actual_offences(if(settings['has_actuals'], actuals, rows), histories, paths)
    UNION ALL BY NAME FROM _ts_scale_offences(rows, paths, scales) WHERE settings['has_actuals'];

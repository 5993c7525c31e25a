-- The share of actuals at or below each forecast quantile. For a calibrated model it is close to the level.
CREATE OR REPLACE TEMP MACRO ts_reliability(
    forecasts, actuals := NULL, group_by := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, keep_fitted := false
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col), group_by))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, group_by))),
    _ts_quantiles AS NOT MATERIALIZED (
        SELECT *, unnest(levels) AS nominal, unnest(quantiles) AS quantile
        FROM _ts_pipeline('_ts_points', '_ts_forecast_source', '_ts_actual_source', _ts_settings(
            'ts_reliability', has_actuals := actuals IS NOT NULL,
            id_col := id_col, time_col := time_col, target_col := target_col, cutoff_col := cutoff_col, model_col := model_col, models := models,
            group_by := group_by, gaps := gaps, cutoff := cutoff, keep_fitted := keep_fitted
        ))
        WHERE y IS NOT NULL
    )
    FROM query(_ts_fill($$
        SELECT model, {named_keys} nominal AS level, avg((y <= quantile)::DOUBLE) AS observed, count(quantile) AS n
        FROM (SELECT *, {stand_ins} FROM _ts_quantiles) AS s
        GROUP BY {keys} {spellings} model, nominal
        ORDER BY model ASC {order}, nominal ASC$$,
        _ts_group_texts(group_by)
    ));

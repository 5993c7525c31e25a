-- One row per model, series, cutoff and time that has an actual, in the same columns for every layout.
CREATE OR REPLACE TEMP MACRO ts_join_actuals(
    forecasts, actuals := NULL, level := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    group_by := NULL, gaps := 'missing', cutoff := NULL, keep_fitted := false
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col), group_by))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, group_by))),
    _ts_carrying AS NOT MATERIALIZED (
        FROM _ts_with_carried(
            '_ts_forecast_source', '_ts_actual_source',
            _ts_roles(id_col, time_col, target_col, cutoff_col, model_col, models), _ts_names(models), _ts_kept(group_by)
        )
    ),
    _ts_with_actual AS NOT MATERIALIZED (
        FROM _ts_pipeline('_ts_points', '_ts_carrying', '_ts_actual_source', _ts_settings(
            'ts_join_actuals', has_actuals := actuals IS NOT NULL,
            id_col := id_col, time_col := time_col, target_col := target_col, cutoff_col := cutoff_col, model_col := model_col, models := models,
            level := level, group_by := group_by, gaps := gaps, cutoff := cutoff, keep_fitted := keep_fitted, carried := ['step', '_ts_carried']
        ))
        WHERE y IS NOT NULL AND is_given IS NOT FALSE
    )
    SELECT * EXCLUDE (_ts_none)
    FROM query(_ts_fill($$
        SELECT
            s.model, s.unique_id, s.cutoff, s.ds, s.step, s.y, y_hat, y_hat_lower, y_hat_upper, s.level, levels, quantiles, samples,
            {named_keys} unnest("by _ts_carried")
        FROM (SELECT *, {stand_ins} FROM _ts_with_actual) AS s$$,
        _ts_group_texts(_ts_kept(group_by))
    ));

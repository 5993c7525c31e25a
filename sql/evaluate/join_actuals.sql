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
    )
    FROM query(_ts_run(_ts_joining_sql(_ts_kept(_ts_groups(group_by))), _ts_options(
        'ts_join_actuals', actuals IS NOT NULL, id_col, time_col, target_col, cutoff_col, model_col, models,
        group_by := group_by, season := 1, level := level, gaps := gaps, cutoff := cutoff, keep_fitted := keep_fitted,
        keep := '_ts_carried', needs := 'step'
    ), '_ts_carrying'));

CREATE OR REPLACE TEMP MACRO _ts_joining_sql(kept) AS
    format($$
        SELECT * EXCLUDE (_ts_none) FROM (
            SELECT
                model, unique_id, cutoff, ds, step, y, y_hat, y_hat_lower, y_hat_upper, level, levels, quantiles, samples,
                {} unnest("by _ts_carried")
            FROM (SELECT *, {} FROM _ts_points)
            WHERE y IS NOT NULL AND is_given IS NOT false
        )$$,
        _ts_named_groups(kept), _ts_stand_ins(kept)
    );

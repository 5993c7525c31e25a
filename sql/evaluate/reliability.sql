-- The share of actuals at or below each forecast quantile. For a calibrated model it is close to the level.
CREATE OR REPLACE TEMP MACRO ts_reliability(
    forecasts, actuals := NULL, group_by := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, keep_fitted := false
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col), group_by))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, group_by)))
    FROM query(_ts_run(_ts_reliability_sql(_ts_groups(group_by)), _ts_options(
        'ts_reliability', actuals IS NOT NULL, id_col, time_col, target_col, cutoff_col, model_col, models,
        group_by := group_by, season := 1, gaps := gaps, cutoff := cutoff, keep_fitted := keep_fitted
    )));

CREATE OR REPLACE TEMP MACRO _ts_reliability_sql(groups) AS
    _ts_fill($$
        SELECT model, {named_keys} nominal AS level, avg((y <= quantile)::DOUBLE) AS observed, count(quantile) AS n
        FROM (
            SELECT model, y, {keyed} unnest(levels) AS nominal, unnest(quantiles) AS quantile
            FROM (SELECT *, {stand_ins} FROM _ts_points WHERE y IS NOT NULL)
        ) AS s
        GROUP BY {keys} s.model, nominal
        ORDER BY s.model ASC {order}, nominal ASC$$,
        map_concat(_ts_group_texts(groups), MAP {'stand_ins': _ts_stand_ins(groups)})
    );

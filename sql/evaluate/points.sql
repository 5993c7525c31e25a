-- One row per model, series, cutoff and time forecast, with its actual and the scales of MASE, ready for ts_score.
--
-- The columns that the forecasts carry follow, then those of either table named in `keep`, then several ids.
CREATE OR REPLACE TEMP MACRO ts_points(
    forecasts, actuals := NULL, keep := NULL, season := NULL, level := NULL, baseline := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, keep_fitted := false, skip_leading_zeros := false, transform := NULL, unforecast := 'ignore'
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col), keep))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, keep))),
    _ts_carrying AS NOT MATERIALIZED (
        FROM _ts_with_carried(
            '_ts_forecast_source', '_ts_actual_source',
            _ts_roles(id_col, time_col, target_col, cutoff_col, model_col, models), _ts_names(models), _ts_kept(keep) || ['lead']
        )
    )
    FROM query(_ts_run(_ts_listing_sql(_ts_names(keep), _ts_names(id_col)), _ts_options(
        'ts_points', actuals IS NOT NULL, id_col, time_col, target_col, cutoff_col, model_col, models,
        season := season, level := level, baseline := baseline, gaps := gaps, cutoff := cutoff, keep_fitted := keep_fitted,
        skip_leading_zeros := skip_leading_zeros, transform := transform, unforecast := unforecast,
        keep := _ts_names(keep) || ['lead', '_ts_carried'], needs := ['step', 'cutoff', 'scales', 'absent']
    ), '_ts_carrying'));

-- The query for the public columns. DuckDB adds _1 to a name that comes twice.
CREATE OR REPLACE TEMP MACRO _ts_listing_sql(keep, ids) AS
    list_transform([[_ts_name FOR _ts_name IN _ts_kept(_ts_groups(keep)) IF NOT _ts_among(_ts_name, if(len(ids) > 1, ids, []) || ['lead'])]], lambda kept:
        format($$
            SELECT * EXCLUDE (_ts_none) FROM (
                SELECT
                    model, unique_id, coalesce(cutoff, cast_to_type([fold_cutoff], [cutoff])[1]) AS cutoff, ds, step, "by lead" AS lead,
                    y, y_hat, y_hat_lower, y_hat_upper, level, levels, quantiles, samples, season, naive_mae, naive_mse,
                    unnest("by _ts_carried"), {} {}
                FROM (SELECT *, {} FROM _ts_points)
                WHERE NOT is_fitted
            )$$,
            _ts_named_groups(kept), if(len(ids) > 1, 'unnest(unique_id)', ''), _ts_stand_ins(kept)
        )
    )[1];

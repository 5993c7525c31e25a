-- Scores a table of ts_points, which may have been filtered or joined: one row per model and `group_by` value.
CREATE OR REPLACE TEMP MACRO ts_score(
    points, metrics := NULL, group_by := NULL, baseline := NULL, common_only := false, weight_by := NULL, options := NULL, subtotals := false
) AS TABLE
    WITH _ts_point_source AS NOT MATERIALIZED (FROM query(_ts_open(points, NULL, group_by)))
    FROM query(list_transform([_ts_options(
        'ts_score', metrics := metrics, group_by := group_by, baseline := baseline, common_only := common_only, weight_by := weight_by,
        options := options, subtotals := subtotals
    )], lambda o: 'FROM _ts_on_points(' || _ts_literal(_ts_scoring_sql(o)) || ', ''_ts_point_source'', ' || _ts_constant(_ts_settings_for(o)) || ')')[1]);

-- One end of the interval of another level than the points have. Bounds with no level are taken to have it.
CREATE OR REPLACE TEMP MACRO _ts_bound_at(tail, own, level, levels, quantiles, samples) AS
    CASE
        WHEN tail IS NULL OR (level IS NULL AND own IS NOT NULL) THEN own
        WHEN list_contains(levels, tail) THEN quantiles[list_position(levels, tail)]
        ELSE _ts_draw_quantiles(samples, [tail])[1]
    END;

-- Runs a verb on a table of public points, as _ts_pipeline does on forecasts and actuals.
CREATE OR REPLACE TEMP MACRO _ts_on_points(verb, source, settings) AS TABLE
    WITH _ts_given AS NOT MATERIALIZED (FROM _ts_read_points(source, _ts_kept_pattern(settings))),
    _ts_found AS MATERIALIZED (
        SELECT
            model,
            count(y_hat) > 0 AS has_point,
            count(y_hat_lower) > 0 AS has_bounds,
            nullif(list_sort(list_distinct(flatten(list(DISTINCT levels))), 'ASC'), []) AS own_levels,
            _ts_level(settings['level']) AS asked,
            _ts_tail(asked, -1) AS low,
            _ts_tail(asked, 1) AS high,
            CASE
                WHEN asked IS NULL THEN _ts_only(level)
                WHEN count(samples) > 0 OR list_has_all(own_levels, [low, high]) OR (has_bounds AND count(level) = 0) THEN asked
            END AS own_level
        FROM _ts_given
        GROUP BY model
    ),
    _ts_problem AS (
        SELECT coalesce(
            _ts_setting_problem(settings),
            (FROM _ts_points_problem(source, settings['carried'])),
            (
                SELECT CASE
                    WHEN NOT bool_or(model = settings['baseline']) THEN format(
                        'the baseline {} is none of the points'' models: {}. One that is made from the history must be passed to ts_points too',
                        settings['baseline'], _ts_join(list(model ORDER BY model ASC))
                    )
                    WHEN count(own_level) = 0 THEN 'no model has an interval of level ' || min(asked)
                END
                FROM _ts_found
            )
        ) AS problem
    ),
    _ts_models AS MATERIALIZED (
        SELECT *, own_level AS level, own_levels AS levels FROM _ts_unless('_ts_found', settings['caller'], (FROM _ts_problem))
    ),
    _ts_picked AS NOT MATERIALIZED (
        SELECT
            p.* REPLACE (
                if(asked IS NULL, level, own_level) AS level,
                [_ts_nan_as_null(x) FOR x IN quantiles] AS quantiles,
                _ts_bound_at(low, y_hat_lower, level, levels, quantiles, samples) AS y_hat_lower,
                _ts_bound_at(high, y_hat_upper, level, levels, quantiles, samples) AS y_hat_upper
            ),
            has_point, has_bounds, has_levels, lists_q, has_q
        FROM _ts_given AS p
        JOIN (
            SELECT
                * EXCLUDE (level, levels, own_levels),
                levels IS NOT NULL AS has_levels,
                coalesce(list_contains(levels, _ts_round_level(settings['q'])), false) AS lists_q,
                lists_q OR (has_point AND (settings['q'] = 0.5 OR NOT has_levels)) AS has_q
            FROM _ts_models
        ) USING (model)
    ),
    _ts_points AS NOT MATERIALIZED (
        SELECT
            *,
            false AS is_fitted,
            NULL::BOOLEAN AS is_unforecast,
            dense_rank() OVER (PARTITION BY encode(unique_id::VARCHAR) ORDER BY c ASC, own_fold ASC) AS fold,
            CASE WHEN has_point THEN y_hat WHEN has_levels THEN quantiles[1] ELSE y_hat_lower END AS main,
            CASE WHEN lists_q THEN quantiles[list_position(levels, _ts_round_level(settings['q']))] WHEN has_q THEN y_hat END AS y_hat_q,
            _ts_mean_pinball(y, quantiles, levels) AS pinball,
            has_levels AND pinball IS NULL AS lacks_quantile,
            has_bounds AND (y_hat_lower IS NULL OR y_hat_upper IS NULL) AS lacks_bound,
            has_q AND y_hat_q IS NULL AS lacks_q
        FROM _ts_picked
    )
    FROM query(verb);

-- Forecast value added: what each of the `steps` that a forecast passes through, such as a planner's override, does to its score.
--
-- A step with no value for a point keeps the previous step's. `better` says whether 'lower' or 'higher' scores of a metric of your own are good.
CREATE OR REPLACE TEMP MACRO ts_value_added(
    points, steps, metric := 'wape', group_by := NULL, weight_by := NULL, options := NULL, better := NULL
) AS TABLE
    WITH _ts_point_source AS NOT MATERIALIZED (FROM query(_ts_open(points, NULL, group_by)))
    FROM query(list_transform([_ts_options(
        'ts_value_added', metrics := _ts_names(metric), group_by := group_by, weight_by := weight_by, options := options
    )], lambda o: format(
        'FROM _ts_on_points({}, ''_ts_point_source'', {})',
        _ts_literal(_ts_value_added_sql(o, _ts_entries(o)[1]['found'], _ts_names(steps), better::VARCHAR)),
        _ts_constant(_ts_settings_for(o))
    ))[1]);

-- The scoring's own query, on points in which every step has a value. The first step is the baseline of a metric that needs one.
-- `known` is the metric's row of the catalogue. The scoring's columns are taken by their place, as a group may have any name.
CREATE OR REPLACE TEMP MACRO _ts_value_added_sql(o, known, steps, better) AS
    CASE WHEN _ts_require(o['caller'], CASE
        WHEN steps = [] THEN 'steps must list the models in the order in which a forecast passes through them'
        WHEN list_unique(steps) < list_count(steps) THEN 'steps names a model twice: ' || _ts_join(steps)
        WHEN len(o['metrics']) <> 1 THEN 'metric must be one metric, such as wape'
        WHEN better NOT IN ('lower', 'higher') THEN 'better must be ''lower'' or ''higher'', not ' || _ts_literal(better)
    END) THEN _ts_fill($$
        WITH _ts_passed AS NOT MATERIALIZED (FROM _ts_passed_on('_ts_points', '_ts_models', {steps}, {metric}))
        SELECT
            {named_keys} model, n, CASE WHEN _ts_more_turn > 1 THEN _ts_more_changed END AS n_changed, score,
            lag({loss}) OVER _ts_turns - {loss} AS added,
            CASE WHEN _ts_more_turn > 1 THEN first({loss}) OVER _ts_turns - {loss} END AS added_total
        FROM (WITH _ts_points AS NOT MATERIALIZED (FROM _ts_passed) FROM ({scoring}))
            AS _ts_by_step(model, {places} n, n_missing, n_unscaled, season, level, levels, score)
        WINDOW _ts_turns AS (PARTITION BY _ts_more_group ORDER BY _ts_more_turn ASC)
        ORDER BY _ts_more_group ASC, _ts_more_turn ASC$$,
        map_concat(_ts_each_group(MAP {'places': '_ts_key_{2}, ', 'named_keys': '_ts_key_{2} AS {1}, '}, o['group_by']), MAP {
            'steps': _ts_constant(steps),
            'metric': _ts_literal(o['metrics'][1]),
            'loss': if(coalesce(better, known['better']) = 'higher', '(-score)', 'score'),
            'scoring': _ts_scoring_sql(_ts_changed(o, {'baseline': steps[1]}), format(
                'row({}0) AS _ts_more_group, any_value(turn) AS _ts_more_turn, count(CASE WHEN {} THEN 1 END) AS _ts_more_changed, ',
                _ts_group_texts(o['group_by'])['keys'], _ts_for('moved_{0}', _ts_forecast_parts(known['needs']), ' OR ')
            ))
        })
    ) END;

-- The parts of a forecast that a metric with these `needs` reads. One of the user's own is taken to read the point forecast.
CREATE OR REPLACE TEMP MACRO _ts_forecast_parts(needs) AS
    coalesce(nullif(regexp_extract_all(regexp_replace(_ts_join(needs), 'pinball', 'quantiles'), 'y_hat\w*|quantiles|samples'), []), ['y_hat']);

-- Takes the points and the models. Gives each point that has an actual and the first step's forecast, once for each step, with
--   turn         the step's number
--   moved_NAME   whether that part of the forecast differs from the previous step's
-- The point forecast, the interval and the quantiles are each the latest that a step up to this one gave.
-- Any other column has its first value along the steps, so that a group has the same points at every step.
CREATE OR REPLACE TEMP MACRO _ts_passed_on(points, models, steps, metric) AS TABLE
    WITH _ts_listed AS (SELECT unnest(steps) AS model, generate_subscripts(steps, 1) AS given_at),
    _ts_settings_read AS (
        SELECT model, CASE
            WHEN NOT list_contains(steps, model) THEN NULL
            WHEN list_contains(_ts_metrics_of_level(), metric) THEN 'the level ' || level
            WHEN list_contains(_ts_metrics_of_levels(), metric) THEN 'the levels ' || levels::VARCHAR
        END AS setting
        FROM query_table(models)
    ),
    _ts_step_problem AS (
        SELECT coalesce(
            _ts_unknown_model('steps', steps, list(model ORDER BY model ASC)),
            CASE WHEN min(setting) < max(setting) THEN format(
                '{} has {} and {} has {}, so their {} does not compare; give the steps the same levels',
                arg_min(model, setting), min(setting), arg_max(model, setting), max(setting), metric
            ) END
        )
        FROM _ts_settings_read
    ),
    _ts_steps AS MATERIALIZED (FROM _ts_unless('_ts_listed', 'ts_value_added', (FROM _ts_step_problem))),
    _ts_whole AS NOT MATERIALIZED (
        SELECT * REPLACE (
            CASE WHEN y_hat_lower IS NOT NULL THEN level END AS level,
            CASE WHEN pinball IS NOT NULL THEN levels END AS levels,
            CASE WHEN pinball IS NOT NULL THEN quantiles END AS quantiles
        )
        FROM query_table(points) JOIN _ts_steps USING (model)
        WHERE y IS NOT NULL
    )
    SELECT
        steps[turn] AS model, turn, path, t,
        arg_max(COLUMNS('^(y_hat.*|levels?|quantiles|samples|main|pinball)$'), CASE WHEN given_at <= turn THEN given_at END) AS '\0',
        arg_min(COLUMNS('(?s)^(unique_id|cutoff|ds|step|lead|fold|y|season|naive_m.*|is_fitted|lacks_.*|by .*)$'), given_at) AS '\0',
        arg_max(COLUMNS('^(y_hat.*|quantiles|samples)$'), CASE WHEN given_at <= turn THEN given_at END)
            IS DISTINCT FROM arg_max(COLUMNS('^(y_hat.*|quantiles|samples)$'), CASE WHEN given_at < turn THEN given_at END) AS 'moved_\0'
    FROM _ts_whole, generate_series(1, len(steps)) AS _ts_turns(turn)
    GROUP BY turn, path, t
    HAVING bool_or(given_at = 1 AND _ts_whole.main IS NOT NULL);

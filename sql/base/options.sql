-- The arguments of a call that reads forecasts, as one struct. tsfm_sql/_pipeline/options.py is its twin.
-- `keep` names columns to keep, and `needs` is what the verb needs of the points beyond what its arguments show.
CREATE OR REPLACE TEMP MACRO _ts_options(
    caller, has_actuals := true,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    metrics := [], group_by := NULL, season := NULL, level := NULL, baseline := NULL, common_only := false,
    weight_col := NULL, options := NULL, gaps := 'missing', cutoff := NULL, keep_fitted := false,
    weight_by := NULL, skip_leading_zeros := false, transform := NULL, subtotals := false, unforecast := 'ignore', keep := NULL, needs := NULL
) AS {
    'caller': caller, 'has_actuals': has_actuals,
    'id_col': _ts_names(id_col), 'time_col': _ts_names(time_col), 'target_col': _ts_names(target_col),
    'cutoff_col': _ts_names(cutoff_col), 'model_col': _ts_names(model_col), 'models': _ts_names(models),
    'metrics': CASE WHEN metrics IS NULL THEN _ts_default_metrics() ELSE [if(contains(_ts_m, '='), _ts_m, lower(_ts_m)) FOR _ts_m IN _ts_names(metrics)] END,
    'group_by': _ts_groups(group_by),
    'season': season::VARCHAR, 'level': level::VARCHAR, 'baseline': baseline::VARCHAR, 'common_only': common_only::BOOLEAN,
    -- As JSON, because a cast to a struct would drop a misspelt key.
    'weight_col': weight_col::VARCHAR, 'options': to_json(options),
    'gaps': gaps::VARCHAR, 'cutoff': cutoff, 'keep_fitted': keep_fitted::BOOLEAN,
    'weight_by': CASE WHEN NOT _ts_is_list(weight_by) THEN weight_by::VARCHAR END,
    'step_weights': CASE WHEN _ts_is_list(weight_by) THEN TRY_CAST(weight_by AS DOUBLE[]) END,
    'skip_leading_zeros': skip_leading_zeros::BOOLEAN, 'transform': transform::VARCHAR, 'subtotals': subtotals::BOOLEAN,
    'unforecast': unforecast::VARCHAR, 'keep': _ts_names(keep), 'needs': _ts_names(needs)
};

-- The options, with the fields of the struct `changes` in place of their own.
-- struct_update would do, but DuckDB 2.0.0 cannot bind it in a macro that a file of DuckDB 1.x has stored.
CREATE OR REPLACE TEMP MACRO _ts_changed(o, changes) AS
    list_transform([o], lambda _ts_old: from_json(json_merge_patch(to_json(_ts_old), to_json(changes)), to_json(typeof(_ts_old))))[1];

-- The alpha of winkler and msis is one minus the interval's level, so that option picks the interval too.
CREATE OR REPLACE TEMP MACRO _ts_stated_level(o) AS
    coalesce(o['level'], CASE WHEN list_has_any(o['metrics'], ['winkler', 'msis'])
        THEN (1 - TRY_CAST(json_extract_string(o['options'], 'alpha') AS DOUBLE))::VARCHAR
    END);

CREATE OR REPLACE TEMP MACRO _ts_asked_quantile(o) AS coalesce(TRY_CAST(json_extract_string(o['options'], 'q') AS DOUBLE), 0.5);

CREATE OR REPLACE TEMP MACRO _ts_is_scaled(o) AS list_has_any(o['metrics'], _ts_scaled_metrics());

-- A group with no actual at all has a row only where its points are counted.
CREATE OR REPLACE TEMP MACRO _ts_shows_left_out(o) AS list_has_any(o['metrics'], ['n_unmatched', 'n_fitted', 'n_unforecast']);

-- What the options ask of the stages.
CREATE OR REPLACE TEMP MACRO _ts_settings_for(o) AS
    list_transform([{kept: _ts_kept(o['group_by'] || o['keep']), mentioned: _ts_mentioned(o['metrics'])}], lambda _ts_asked: _ts_settings(
        o['caller'], o['has_actuals'], o['id_col'], o['time_col'], o['target_col'], o['cutoff_col'], o['model_col'], o['models'],
        o['season'], _ts_stated_level(o), _ts_asked_quantile(o), o['baseline'], o['gaps'], o['cutoff'], o['keep_fitted'],
        o['skip_leading_zeros'], o['transform'], o['unforecast'],
        carried := list_filter(_ts_asked['kept'] || [o['weight_col'], o['weight_by'], _ts_season_column(o['season'])], lambda name: name IS NOT NULL),
        mentioned := list_filter(_ts_asked['mentioned'], lambda name: name = 'lead' OR NOT list_contains(_ts_point_columns(), name)),
        needs := o['needs'] || list_intersect(_ts_lower(o['group_by'] || o['keep']) || _ts_asked['mentioned'], ['step', 'lead', 'fold']) || [
            CASE WHEN o['step_weights'] IS NOT NULL THEN 'step' END,
            CASE WHEN _ts_is_scaled(o) OR list_has_any(_ts_asked['mentioned'], ['naive_mae', 'naive_mse']) THEN 'scales' END,
            CASE WHEN _ts_asked['kept'] <> [] AND _ts_shows_left_out(o) THEN 'absent' END,
            CASE WHEN o['unforecast'] = 'zero' OR (list_contains(o['metrics'], 'n_unforecast') AND o['caller'] <> 'ts_check') THEN 'unforecast' END
        ],
        idle_weights := CASE WHEN NOT list_contains(o['metrics'], 'weighted_mae') THEN o['weight_col'] END
    ))[1];

-- A list or a struct as the text of a constant, which is cheap to bind however it was worked out.
CREATE OR REPLACE TEMP MACRO _ts_constant(value) AS
    list_transform([value], lambda _ts_value: _ts_literal(to_json(_ts_value)) || '::JSON::' || typeof(_ts_value))[1];

-- The same for settings, which the stages bind a hundred times. Looking up the names of types would be most of that work,
-- so this writes a plain struct, with an untyped NULL for each empty list.
CREATE OR REPLACE TEMP MACRO _ts_settings_sql(settings) AS
    list_transform([settings], lambda _ts_set: '{' || _ts_join([
        _ts_literal(_ts_field['key']) || ': ' || coalesce(CASE json_type(_ts_field['value'])
            WHEN 'BOOLEAN' THEN _ts_field['value']::VARCHAR
            WHEN 'VARCHAR' THEN _ts_literal(json_extract_string(_ts_field['value'], '$'))
            WHEN 'ARRAY' THEN '[' || list_aggregate([_ts_literal(_ts_item) FOR _ts_item IN _ts_field['value']::VARCHAR[]], 'string_agg') || ']'
            ELSE _ts_literal(_ts_field['value']) || '::DOUBLE'
        END, 'NULL')
        FOR _ts_field IN map_entries(to_json(_ts_set)::MAP(VARCHAR, JSON)) IF _ts_field['key'] <> 'cutoff'
    ]) || ', cutoff: ' || if(_ts_set['cutoff'] IS NULL, 'NULL', '(' || _ts_constant([_ts_set['cutoff']]) || ')[1]') || '}')[1];

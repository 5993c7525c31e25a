-- The columns that are carried along, with their types, as from_json takes them.
CREATE OR REPLACE TEMP MACRO _ts_carried_json(described, types, picked, kept) AS
    list_transform([described], lambda _ts_row: '{"_ts_none": "BOOLEAN"' || _ts_join([
        format(', {}: {}', to_json(_ts_field['name']), to_json(types[_ts_nth])) FOR _ts_field, _ts_nth IN _ts_row
        IF _ts_column_role(_ts_field, _ts_row, _ts_is_long(_ts_row, picked), picked) = 'carried'
            AND NOT _ts_among(_ts_field['name'], kept)
    ], '') || '}')[1];

-- One row per model, series, cutoff and time that has an actual, in the same columns for every layout.
CREATE OR REPLACE TEMP MACRO ts_join_actuals(
    forecasts, actuals := NULL, level := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    group_by := NULL, gaps := 'missing', cutoff := NULL, keep_fitted := false
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col), group_by))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, group_by))),
    -- DuckDB fixes a result's columns before it reads any data. So the layout is read once more from
    -- constants, and from_json turns the names and types that it chooses into a struct type to cast to.
    _ts_carrying AS NOT MATERIALIZED (
        SELECT * EXCLUDE (_ts_fields, _ts_field_names, _ts_types, _ts_are_numbers)
        FROM (
            SELECT
                *,
                struct_concat(struct_pack(UNPACK(COLUMNS(*))), {_ts_none: true}) AS _ts_fields,
                struct_keys(cast_to_type({_ts_none: NULL}, _ts_fields))[:-2] AS _ts_field_names,
                list_value(UNPACK(typeof(COLUMNS(*)))) AS _ts_types,
                list_value(UNPACK(_ts_is_number(COLUMNS(*)))) AS _ts_are_numbers,
                cast_to_type(_ts_fields, from_json('{}', _ts_carried_json(
                    _ts_described(
                        _ts_field_names, _ts_types, _ts_are_numbers,
                        _ts_found_in(_ts_field_names, _ts_roles(id_col, time_col, target_col, cutoff_col, model_col, models)),
                        _ts_kept(group_by)
                    ),
                    _ts_types, _ts_names(models), _ts_kept(group_by)
                ))) AS _ts_carried
            FROM _ts_forecast_source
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

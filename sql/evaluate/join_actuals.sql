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
    group_by := NULL
) AS TABLE
    -- DuckDB fixes a result's columns before it reads any data. So the layout is read once more from
    -- constants, and from_json turns the names and types that it chooses into a struct type to cast to.
    WITH _ts_carrying AS NOT MATERIALIZED (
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
            FROM query(_ts_open(forecasts))
        )
    )
    SELECT * EXCLUDE (_ts_none)
    FROM _ts_with_inputs(
        'ts_join_actuals',
        format($$
            WITH _ts_rows AS NOT MATERIALIZED (FROM {}),
            _ts_joined AS NOT MATERIALIZED (FROM _ts_points('_ts_rows', '_ts_chosen'))
            SELECT
                model, unique_id, cutoff, ds, step, y, y_hat, y_hat_lower, y_hat_upper, level, levels, quantiles, samples,
                {} unnest("by _ts_carried")
            FROM _ts_checked('ts_join_actuals', '_ts_joined')$$,
            _ts_matched_sql('ts_join_actuals', '_ts_forecasts', actuals IS NULL, _ts_kept(group_by), true),
            _ts_each_group('{0} AS {1}, ', _ts_groups(_ts_kept(group_by)))
        ),
        '_ts_carrying', actuals, id_col, time_col, target_col, cutoff_col, model_col, models,
        kept := _ts_kept(group_by) || ['_ts_carried'],
        level := level
    );

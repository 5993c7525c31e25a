-- The forecasts' columns that ts_join_actuals carries along.
--
-- DuckDB fixes a result's columns before it reads any data, so these cannot come from _ts_columns. They are told
-- from constants, by _ts_in_company, and from_json turns their names and types into a struct type to cast to.

-- Whether a column is carried. `known` are the actuals' columns, unless those are all the numbers there are.
CREATE OR REPLACE TEMP MACRO _ts_is_carried(c, is_long, long_parts, has_marked, known) AS
    c.key IS NULL AND NOT c.is_picked AND CASE
        WHEN c.long_part IN ('samples', 'levels', 'quantiles') THEN NOT (is_long OR list_has_any(long_parts, ['samples', 'quantiles']))
        WHEN NOT is_long THEN NOT c.is_number OR c.part = 'never' OR (c.part = 'spread' AND has_marked) OR _ts_among(c.name, known)
        WHEN c.long_part = 'mean' THEN list_contains(long_parts, 'point')
        WHEN c.long_part IS NOT NULL THEN c.long_part = 'confidence_level'
        ELSE NOT (_ts_is_marked(c) AND _ts_is_long_stem(c.stem) AND (c.level IS NOT NULL OR NOT list_contains(long_parts, c.part)))
    END;

CREATE OR REPLACE TEMP MACRO _ts_is_marked(c) AS c.is_number AND c.part IN ('lower', 'upper', 'quantile', 'draw');

-- Each one-element list only gives a name to its content.
CREATE OR REPLACE TEMP MACRO _ts_carried_json(described, types, known, picked) AS
    list_transform([_ts_in_company(described, picked, known)], lambda _ts_row: list_transform(
        [{
            is_long: _ts_is_long(_ts_row, picked),
            long_parts: [c.long_part FOR c IN _ts_row IF c.key IS NULL],
            has_marked: list_bool_or([_ts_is_marked(c) FOR c IN _ts_row]),
            known: if(list_has_all(_ts_lower(known), [lower(c.name) FOR c IN _ts_row IF c.key IS NULL AND c.is_number AND c.part <> 'never']), [], known)
        }],
        lambda _ts_file: '{"_ts_none": "BOOLEAN"' || _ts_join([
            format(', {}: {}', to_json(_ts_field['name']), to_json(types[_ts_nth])) FOR _ts_field, _ts_nth IN _ts_row
            IF _ts_is_carried(_ts_field, _ts_file.is_long, _ts_file.long_parts, _ts_file.has_marked, _ts_file.known)
        ], '') || '}'
    )[1])[1];

-- The forecasts with one more column, the struct _ts_carried. Those that are `kept` to group by are not in it.
CREATE OR REPLACE TEMP MACRO _ts_with_carried(forecast_source, actual_source, roles, picked, kept) AS TABLE
    WITH _ts_no_actual AS (
        SELECT any_value(struct_concat(_ts_row, {_ts_none: true})) AS _ts_actual_row FROM (FROM query_table(actual_source) LIMIT 0) AS _ts_row
    )
    SELECT * EXCLUDE (_ts_fields, _ts_field_names, _ts_types, _ts_are_numbers, _ts_known)
    FROM (
        SELECT
            _ts_own.*,
            struct_concat(struct_pack(UNPACK(COLUMNS(_ts_own.*))), {_ts_none: true}) AS _ts_fields,
            struct_keys(cast_to_type({_ts_none: NULL}, _ts_fields))[:-2] AS _ts_field_names,
            list_value(UNPACK(_ts_type_of(COLUMNS(_ts_own.*)))) AS _ts_types,
            list_value(UNPACK(_ts_is_number(COLUMNS(_ts_own.*)))) AS _ts_are_numbers,
            struct_keys(cast_to_type({_ts_none: NULL}, _ts_actual_row)) AS _ts_known,
            cast_to_type(_ts_fields, from_json('{}', _ts_carried_json(
                _ts_described(_ts_field_names, _ts_types, _ts_are_numbers, _ts_found_in(_ts_field_names, roles), kept),
                _ts_types, _ts_known, picked
            ))) AS _ts_carried
        FROM _ts_within_limit(forecast_source) AS _ts_own, _ts_no_actual
    );

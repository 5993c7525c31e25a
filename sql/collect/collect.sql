-- A row per quantile or draw, as forecast hubs write them, into a row per point.

-- The columns that say what a row holds, and those that may hold its value, the likeliest first.
CREATE OR REPLACE TEMP MACRO _ts_row_labels() AS
    ['quantile_level', 'quantile', 'sample_id', 'sample', 'draw', 'output_type', 'output_type_id'];
CREATE OR REPLACE TEMP MACRO _ts_row_values() AS ['predicted', 'prediction', 'value'];

-- The first of the `wanted` names that a table has, as the table spells it.
CREATE OR REPLACE TEMP MACRO _ts_first_of(wanted, names) AS
    names[list_any_value([list_position(_ts_lower(names), _ts_wanted) FOR _ts_wanted IN wanted])];

-- The columns that make up a point, with their types, as from_json takes them. pandas' row numbers do not.
CREATE OR REPLACE TEMP MACRO _ts_point_json(names, types) AS
    '{"_ts_none": "BOOLEAN"' || _ts_join([
        format(', {}: {}', to_json(_ts_field), to_json(types[_ts_nth])) FOR _ts_field, _ts_nth IN names
        IF NOT _ts_among(_ts_field, _ts_row_labels() || [_ts_first_of(_ts_row_values(), names)])
            AND NOT (_ts_is_row_number(_ts_field) AND types[_ts_nth] LIKE '%INT%')
    ], '') || '}';

-- What to add to an error about a table that has these columns, if it may hold such rows.
CREATE OR REPLACE TEMP MACRO _ts_collect_advice(names) AS
    CASE WHEN list_has_any(_ts_lower(names), _ts_row_labels()) AND list_has_any(_ts_lower(names), _ts_row_values())
        THEN '. If there is a row per quantile or draw, gather them first with ts_collect' ELSE ''
    END;

-- A level or a draw's id, where it is text and where it is a number. R writes NA for none.
CREATE OR REPLACE TEMP MACRO _ts_row_label(cell) AS CASE WHEN NOT _ts_is_number(cell) THEN nullif(cell::VARCHAR, 'NA') END;
CREATE OR REPLACE TEMP MACRO _ts_label_number(cell) AS _ts_number(TRY_CAST(cell AS DOUBLE));

-- What a row may hold. Its place here is the row's `kind`.
CREATE OR REPLACE TEMP MACRO _ts_row_kind(word) AS list_position(['quantile', 'sample', 'point', 'mean', 'median'], lower(word::VARCHAR));

-- Older hubs say that in a column `type`, whose other values may tell series apart.
CREATE OR REPLACE TEMP MACRO _ts_unless_kind(cell, name) AS CASE WHEN lower(name) <> 'type' OR _ts_row_kind(cell) IS NULL THEN cell END;

CREATE OR REPLACE TEMP MACRO _ts_has_repeat(items) AS list_unique(items) < len(items);

-- Turns a row per quantile or draw into a row per point: the other columns, then y_hat, levels, quantiles
-- and samples.
--
-- y_hat is the point or the mean where a row gives it, else the median. A hub's other types of output, such as pmf, are left out.
CREATE OR REPLACE TEMP MACRO ts_collect(forecasts) AS TABLE
    WITH _ts_given AS NOT MATERIALIZED (FROM query(_ts_open(forecasts))),
    -- DuckDB fixes a result's columns before it reads any data, so the point's are chosen from constants.
    _ts_keyed AS NOT MATERIALIZED (
        SELECT
            *,
            struct_concat(struct_pack(UNPACK(COLUMNS(*))), {_ts_none: true}) AS _ts_fields,
            struct_keys(cast_to_type({_ts_none: NULL}, _ts_fields))[:-2] AS _ts_field_names,
            list_value(UNPACK(_ts_type_of(COLUMNS(*)))) AS _ts_types,
            cast_to_type(
                cast_to_type(row(UNPACK(_ts_unless_kind(COLUMNS(*), alias(COLUMNS(*)))), true), _ts_fields),
                from_json('{}', _ts_point_json(_ts_field_names, _ts_types))
            ) AS _ts_point,
            NULL AS _ts_none
        FROM _ts_given
    ),
    -- Of several columns with one alias the first keeps it, and the stand-in _ts_none comes last.
    _ts_cells AS NOT MATERIALIZED (
        SELECT
            _ts_point,
            COLUMNS(_ts_pattern(['output_type'])) AS _ts_type,
            COLUMNS(_ts_pattern(['type'])) AS _ts_old_type,
            COLUMNS(_ts_pattern(['output_type_id'])) AS _ts_type_id,
            COLUMNS(_ts_pattern(['quantile_level', 'quantile'])) AS _ts_level,
            COLUMNS(_ts_pattern(['sample_id', 'sample', 'draw'])) AS _ts_draw,
            COLUMNS(_ts_pattern(['predicted'])) AS '_ts_value\1',
            COLUMNS(_ts_pattern(['prediction'])) AS '_ts_value\1',
            COLUMNS(_ts_pattern(['value'])) AS _ts_value
        FROM _ts_keyed
    ),
    _ts_labelled AS NOT MATERIALIZED (
        SELECT
            _ts_point,
            coalesce(_ts_row_label(_ts_type_id), _ts_row_label(_ts_level), _ts_row_label(_ts_draw)) AS label,
            coalesce(_ts_label_number(_ts_type_id), _ts_label_number(_ts_level), _ts_label_number(_ts_draw)) AS number,
            _ts_type::VARCHAR AS type,
            _ts_row_kind(_ts_old_type) AS old_kind,
            _ts_row_label(_ts_level) IS NOT NULL OR _ts_number(_ts_level) IS NOT NULL AS has_level,
            CASE WHEN _ts_is_number(_ts_value) OR _ts_value::VARCHAR <> 'NA' THEN _ts_actual(_ts_value, 'ts_collect: the forecast') END AS value
        FROM _ts_cells
    ),
    _ts_kinds AS NOT MATERIALIZED (
        SELECT *, CASE
            WHEN type IS NOT NULL THEN _ts_row_kind(type)
            WHEN old_kind > 2 AND (number IS NULL OR old_kind = 3) THEN old_kind
            WHEN number IS NOT NULL THEN if(has_level, 1, 2)
            WHEN label IS NULL THEN 4
            WHEN NOT has_level THEN 2
            ELSE coalesce(_ts_row_kind(label), 1)
        END AS kind
        FROM _ts_labelled
        WHERE coalesce(number, value) IS NOT NULL OR label IS NOT NULL
    ),
    -- All else is done once a point, on these lists, as the rows are many times as many.
    _ts_gathered AS (
        SELECT
            _ts_point,
            list_sort(list({level: number, value: value}) FILTER (kind = 1), 'ASC', 'NULLS LAST') AS pairs,
            list_sort(list({id: {number: number, label: label}, value: value}) FILTER (kind = 2), 'ASC', 'NULLS LAST') AS draws,
            list_sort(list({kind: kind, value: value}) FILTER (kind > 2), 'ASC', 'NULLS LAST') AS centres
        FROM _ts_kinds
        WHERE kind IS NOT NULL
        GROUP BY _ts_point
    ),
    _ts_listed AS (
        SELECT
            *,
            [_ts_round_level(pair.level) FOR pair IN pairs] AS levels,
            [pair.value FOR pair IN pairs] AS quantiles,
            [draw.value FOR draw IN draws] AS samples
        FROM _ts_gathered
    )
    SELECT * EXCLUDE (_ts_none)
    FROM (
        SELECT
            unnest(_ts_point),
            coalesce(centres[1].value, centres[2].value, centres[3].value, quantiles[list_position(levels, 0.5)], list_median(samples)) AS y_hat,
            levels,
            quantiles,
            samples
        FROM _ts_listed
        WHERE _ts_require('ts_collect', CASE
            WHEN levels[1] < 0 OR coalesce(levels[-1] > 1, levels IS NOT NULL)
                THEN format('the quantile levels {} are not all numbers between 0 and 1', levels)
            WHEN _ts_has_repeat(levels) OR _ts_has_repeat([draw.id FOR draw IN draws]) OR _ts_has_repeat([centre.kind FOR centre IN centres])
                THEN format('a quantile or draw is given twice for {}; add the column that tells the rows apart, or drop the copies',
                            replace(_ts_point::VARCHAR, '''_ts_none'': true, ', ''))
        END)
    )
    WHERE (
        SELECT _ts_require('ts_collect', CASE
            WHEN _ts_first_of(_ts_row_labels(), names) IS NULL
                THEN 'no column says which quantile or draw a row holds; call it quantile_level or sample_id'
            WHEN _ts_first_of(_ts_row_values(), names) IS NULL
                THEN 'no column holds the values; call it one of ' || _ts_join(_ts_row_values())
        END || _ts_columns_found(names))
        FROM _ts_schema('_ts_given')
    );

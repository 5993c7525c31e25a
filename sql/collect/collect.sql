-- A row per quantile or draw, as forecast hubs write them, into a row per point.

-- The columns that say what a row holds, and those that may hold its value, the likeliest first.
CREATE OR REPLACE TEMP MACRO _ts_row_labels() AS
    ['quantile_level', 'quantile', 'sample_id', 'sample', 'draw', 'output_type', 'output_type_id'];
CREATE OR REPLACE TEMP MACRO _ts_row_values() AS ['predicted', 'prediction', 'value'];
CREATE OR REPLACE TEMP MACRO _ts_row_numbers() AS '__index_level_\d+__|Unnamed: \d+|column0+|index|level_0';

-- The first of the `wanted` names that a table has, as the table spells it.
CREATE OR REPLACE TEMP MACRO _ts_first_of(wanted, names) AS
    names[list_any_value([list_position(_ts_lower(names), _ts_wanted) FOR _ts_wanted IN wanted])];

-- The columns that make up a point, with their types, as from_json takes them. pandas' row numbers do not.
CREATE OR REPLACE TEMP MACRO _ts_point_json(names, types) AS
    '{"_ts_none": "BOOLEAN"' || _ts_join([
        format(', {}: {}', to_json(_ts_field), to_json(types[_ts_nth])) FOR _ts_field, _ts_nth IN names
        IF NOT _ts_among(_ts_field, _ts_row_labels() || [_ts_first_of(_ts_row_values(), names)])
            AND NOT (regexp_full_match(_ts_field, _ts_row_numbers()) AND types[_ts_nth] LIKE '%INT%')
    ], '') || '}';

-- Turns a row per quantile or draw into a row per point: the other columns, then y_hat, levels, quantiles
-- and samples.
--
-- y_hat is the mean where a row gives it, else the median. A hub's other types of output, such as pmf, are left out.
CREATE OR REPLACE TEMP MACRO ts_collect(forecasts) AS TABLE
    WITH _ts_given AS NOT MATERIALIZED (FROM query(_ts_open(forecasts))),
    -- DuckDB fixes a result's columns before it reads any data, so the point's are chosen from constants.
    _ts_keyed AS NOT MATERIALIZED (
        SELECT
            *,
            struct_concat(struct_pack(UNPACK(COLUMNS(*))), {_ts_none: true}) AS _ts_fields,
            struct_keys(cast_to_type({_ts_none: NULL}, _ts_fields))[:-2] AS _ts_field_names,
            list_value(UNPACK(typeof(COLUMNS(*)))) AS _ts_types,
            cast_to_type(_ts_fields, from_json('{}', _ts_point_json(_ts_field_names, _ts_types))) AS _ts_point,
            NULL AS _ts_none
        FROM _ts_given
    ),
    -- Of several columns with one alias the first keeps it, and the stand-in _ts_none comes last.
    _ts_cells AS NOT MATERIALIZED (
        SELECT
            _ts_point,
            COLUMNS(_ts_pattern(['output_type'])) AS _ts_type,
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
            nullif(coalesce(_ts_type_id::VARCHAR, _ts_level::VARCHAR, _ts_draw::VARCHAR), 'NA') AS label,
            CASE
                WHEN _ts_type IS NOT NULL THEN lower(_ts_type::VARCHAR)
                WHEN label IS NULL THEN 'mean'
                WHEN _ts_level IS NULL THEN 'sample'
                WHEN lower(label) IN ('mean', 'median') THEN lower(label)
                ELSE 'quantile'
            END AS kind,
            TRY_CAST(label AS DOUBLE) AS number,
            CASE
                WHEN kind <> 'quantile' THEN NULL
                WHEN number > 0 AND number < 1 THEN _ts_round_level(number)
                ELSE error(format('ts_collect: the quantile level {} is not between 0 and 1', coalesce(label, 'NULL')))
            END AS level,
            CASE WHEN _ts_is_number(_ts_value) OR _ts_value::VARCHAR <> 'NA' THEN _ts_actual(_ts_value, 'ts_collect: the forecast') END AS value
        FROM _ts_cells
    ),
    _ts_gathered AS (
        SELECT
            _ts_point,
            max(value) FILTER (kind = 'mean') AS mean,
            coalesce(
                max(value) FILTER (kind = 'median'), max(value) FILTER (level = 0.5), median(value) FILTER (kind = 'sample')
            ) AS median,
            list_sort(list({level: level, value: value}) FILTER (kind = 'quantile'), 'ASC', 'NULLS LAST') AS quantiles,
            list_sort(list({number: number, label: label, value: value}) FILTER (kind = 'sample'), 'ASC', 'NULLS LAST') AS draws,
            count(*) > list_unique(list(concat(kind, coalesce(level::VARCHAR, label)))) AS is_doubled
        FROM _ts_labelled
        WHERE kind IN ('mean', 'median', 'quantile', 'sample') AND (label IS NOT NULL OR value IS NOT NULL)
        GROUP BY _ts_point
    )
    SELECT * EXCLUDE (_ts_none)
    FROM (
        SELECT
            unnest(_ts_point),
            coalesce(mean, median) AS y_hat,
            [each.level FOR each IN quantiles] AS levels,
            [each.value FOR each IN quantiles] AS quantiles,
            [each.value FOR each IN draws] AS samples
        FROM _ts_gathered
        WHERE _ts_require('ts_collect', CASE WHEN is_doubled THEN
            'a quantile or draw is given twice for ' || replace(_ts_point::VARCHAR, '''_ts_none'': true, ', '')
            || '; add the column that tells the rows apart, or drop the copies'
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

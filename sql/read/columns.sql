-- What each column of the forecasts holds, told from its name and type.

CREATE OR REPLACE TEMP MACRO _ts_point_names() AS
    'y_hat|yhat|point_forecast|forecast|forecast_value|predictions|predicted';

-- The model of a wide column: its name without a suffix such as -lo-80.
CREATE OR REPLACE TEMP MACRO _ts_stem(name) AS regexp_replace(name, '(?i)-((lo|hi|q)-\d*\.?\d+|median)$', '');

-- The quantile level that a column's name gives: 0.1, M-lo-80, M-q-10, M-q-0.1 or M-median.
CREATE OR REPLACE TEMP MACRO _ts_named_level(name) AS
    list_transform([regexp_extract(lower(name), '-(lo|hi|q)-(\d*\.?\d+)$', ['kind', 'number'])], lambda _ts_suffix: CASE
        WHEN name ILIKE '%-median' THEN 0.5
        WHEN _ts_suffix.kind = 'q' THEN _ts_share(TRY_CAST(_ts_suffix.number AS DOUBLE))
        WHEN _ts_suffix.kind <> ''
            THEN _ts_tail(TRY_CAST(_ts_suffix.number AS DOUBLE) / 100, if(_ts_suffix.kind = 'lo', -1, 1))
        ELSE _ts_round_level(TRY_CAST(name AS DOUBLE))
    END)[1];

-- The part that a column would play in a long file, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_long_part(name, type) AS
    CASE
        WHEN regexp_full_match(lower(name), _ts_point_names()) THEN 'point'
        WHEN regexp_full_match(lower(_ts_stem(name)), _ts_point_names()) THEN 'quantile'
        WHEN TRY_CAST(name AS DOUBLE) BETWEEN 1e-7 AND 1 - 1e-7 THEN 'quantile'
        WHEN regexp_full_match(
            lower(name), '((' || _ts_point_names() || '|mean)_)?(lower|upper)|prediction_interval_(lower|upper)_bound'
        ) THEN regexp_extract(lower(name), 'lower|upper')
        WHEN lower(name) = 'samples' AND type LIKE '%]' THEN 'samples'
        WHEN lower(name) IN ('mean', 'confidence_level') THEN lower(name)
    END;

-- Column names ignore case, so all of a model's columns take the spelling of its point column, or else its first.
CREATE OR REPLACE TEMP MACRO _ts_spelling(stem, names) AS
    list_filter(names || [_ts_stem(_ts_other) FOR _ts_other IN names], lambda _ts_other: lower(_ts_other) = lower(stem))[1];

-- A list of {name, number, stem, part, key}. `key` is the role of a column that holds no forecast:
-- one of `roles`, or 'carried' for those `kept` for grouping, for folds, and for the row numbers that pandas saves.
CREATE OR REPLACE TEMP MACRO _ts_described(names, types, are_numbers, roles, kept) AS
    list_transform(names, lambda _ts_each_name, _ts_place: {
        name: _ts_each_name,
        number: are_numbers[_ts_place],
        stem: _ts_stem(_ts_each_name),
        part: _ts_long_part(_ts_each_name, types[_ts_place]),
        key: coalesce(
            list_filter(roles, lambda r: list_contains(r.found, _ts_each_name))[1].role,
            CASE WHEN _ts_among(_ts_each_name, kept)
                OR _ts_is_row_number(_ts_each_name) OR lower(_ts_each_name) IN ('fold', 'fold_id')
            THEN 'carried' END
        )
    });

-- Naming a column in `models` forces the wide layout. `mean` and bounds alone are no set of models.
CREATE OR REPLACE TEMP MACRO _ts_is_long(described, models) AS
    list_filter(described, lambda c: c.key IS NULL AND _ts_among(c.stem, models)) = []
    AND (
        list_filter(described, lambda c: c.key IS NULL AND c.part IN ('point', 'quantile', 'samples')) <> []
        OR list_filter(described, lambda c: c.key IS NULL AND c.number AND c.part IS NULL) = []
    );

-- The role of a described column. Text under a forecast's name keeps that role, and is reported.
CREATE OR REPLACE TEMP MACRO _ts_column_role(c, described, is_long, models) AS
    coalesce(c.key, CASE
        WHEN NOT is_long THEN CASE
            WHEN c.stem <> c.name THEN 'quantile'
            WHEN c.number OR _ts_among(c.name, models) OR len(list_filter(described, lambda o: lower(o.stem) = lower(c.stem))) > 1 THEN 'point'
        END
        WHEN c.part = 'mean' THEN if(list_filter(described, lambda o: o.key IS NULL AND o.part = 'point') = [], 'point', NULL)
        ELSE nullif(c.part, 'confidence_level')
    END, 'carried');

-- One row per column: slot (its position), column_name, role, model (in a wide file), level,
-- and whether `picked` leaves its model aside.
CREATE OR REPLACE TEMP MACRO _ts_columns(header, picked, kept) AS TABLE
    WITH _ts_table AS (
        SELECT _ts_described(names, types, are_numbers, roles, kept) AS described, names, picked AS chosen
        FROM query_table(header)
    ),
    _ts_column AS (
        SELECT
            *,
            _ts_is_long(described, chosen) AS is_long,
            unnest(described) AS col,
            generate_subscripts(described, 1) AS slot
        FROM _ts_table
    )
    SELECT
        slot,
        col.name AS column_name,
        _ts_column_role(col, described, is_long, chosen) AS role,
        CASE WHEN NOT is_long AND role IN ('point', 'quantile') THEN _ts_spelling(col.stem, names) END AS model,
        CASE WHEN role = 'quantile' THEN _ts_named_level(col.name) END AS level,
        coalesce(chosen <> [] AND NOT _ts_among(model, chosen), false) AS is_aside,
        col.number AS is_number,
        is_long
    FROM _ts_column;

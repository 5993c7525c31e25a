-- What a column's name and type say by themselves.
-- The patterns of names are declared in tsfm_sql/_base/grammar.py, which gives _ts_name_parts.

-- The part that a column plays in a long file by its name alone, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_long_part(name, type) AS
    CASE
        WHEN regexp_full_match(lower(name), _ts_point_names()) THEN 'point'
        WHEN regexp_full_match(lower(name), '(' || _ts_point_names() || ')-((lo|hi|q)-\d*\.?\d+|median)') THEN 'quantile'
        WHEN TRY_CAST(name AS DOUBLE) BETWEEN 1e-7 AND 1 - 1e-7 THEN 'quantile'
        WHEN regexp_full_match(
            lower(name), '((' || _ts_point_names() || '|mean)_)?(lower|upper)|prediction_interval_(lower|upper)_bound'
        ) THEN regexp_extract(lower(name), 'lower|upper')
        WHEN lower(name) IN ('samples', 'levels', 'quantiles') AND type LIKE '%]' THEN lower(name)
        WHEN lower(name) IN ('mean', 'confidence_level') THEN lower(name)
    END;

-- A list of {name, is_number, says, long_part, key}. `says` is from _ts_name_parts. `key` is the role of a
-- column that holds no forecast: one of `roles`, or 'carried' for those `kept` to group or weigh by.
CREATE OR REPLACE TEMP MACRO _ts_described(names, types, are_numbers, roles, kept) AS
    list_transform(names, lambda _ts_each_name, _ts_place: {
        name: _ts_each_name,
        is_number: are_numbers[_ts_place],
        says: _ts_name_parts(_ts_each_name),
        long_part: _ts_long_part(_ts_each_name, types[_ts_place]),
        key: coalesce(
            list_filter(roles, lambda r: list_contains(r.found, _ts_each_name))[1].role,
            CASE WHEN _ts_among(_ts_each_name, kept) THEN 'carried' END
        )
    });

-- Takes _ts_in_company's columns. A long file holds one forecast a row. Naming a column or a stem in `models` forces the wide layout.
-- `mean` and bounds alone are no set of models.
CREATE OR REPLACE TEMP MACRO _ts_is_long(columns, models) AS
    coalesce(list_min([
        CASE
            WHEN c.is_picked OR (c.part <> 'point' AND _ts_among(c.stem, models)) THEN 1
            WHEN c.long_part IN ('point', 'quantile', 'samples', 'quantiles') THEN 2
            WHEN c.is_number AND c.long_part IS NULL AND c.part <> 'never' THEN 3
        END
        FOR c IN columns IF c.key IS NULL
    ]), 2) = 2;

-- The stems that stand for a long file's one forecast.
CREATE OR REPLACE TEMP MACRO _ts_is_long_stem(stem) AS regexp_full_match(lower(stem), '|' || _ts_point_names());

-- The quantile level in a marker, or NULL. Its number is a share below 1, and else a percentage. q025 is 2.5%.
CREATE OR REPLACE TEMP MACRO _ts_marked_level(part, needs, marker, number) AS
    CASE
        WHEN part IN ('lower', 'upper') THEN _ts_tail(
            number / if(number >= 1 OR needs = 'nothing' OR contains(marker, '%'), 100, 1), if(part = 'lower', -1, 1)
        )
        WHEN part <> 'quantile' THEN NULL
        WHEN needs = 'both sides' AND regexp_matches(marker, '^\D+\d\d\d$') THEN number / 1000
        ELSE _ts_round_level(coalesce(number / if(number >= 1 OR contains(marker, '%'), 100, 1), 0.5))
    END;

CREATE OR REPLACE TEMP MACRO _ts_holds_forecast(role) AS role IN ('point', 'quantile', 'lower', 'upper', 'draw', 'samples', 'levels', 'quantiles');

-- Forecasts with no cutoff column may say when they were made under another name, such as forecast_date.
-- tsfm_sql/_inputs/layouts/cutoffs.py and tsfm_sql/spark/_origins.py apply the same rule.

CREATE OR REPLACE TEMP MACRO _ts_origin_pattern() AS '(?i)^(?:' || replace(_ts_origin_names(), '_', '[-_. ]') || '|_ts_none)$';

-- A cell in the type of `model`, if it can be compared with such a time. Text must be in ISO order.
-- The lists are for a table with no time, as nothing can be cast to an untyped NULL.
CREATE OR REPLACE TEMP MACRO _ts_as_origin(cell, model) AS
    CASE WHEN if(
        typeof(cell) = 'VARCHAR',
        _ts_is_number(model) OR regexp_matches(cell::VARCHAR, '^\d{4}\D'),
        _ts_is_number(cell) = _ts_is_number(model) AND suffix(typeof(cell), 'ZONE') = suffix(typeof(model), 'ZONE')
    ) THEN TRY(cast_to_type([cell], [model])[1]) END;

-- Takes rows with the lists _ts_origin_names and _ts_origins. Gives the place in those of the likeliest column that is
-- before the time on some row, or else tells two rows apart. An export's stamp does neither.
CREATE OR REPLACE TEMP MACRO _ts_origin_place(rows) AS TABLE
    WITH _ts_cells AS NOT MATERIALIZED (
        SELECT
            generate_subscripts(_ts_origins, 1) AS place, unnest(_ts_origin_names) AS name, unnest(_ts_origins) AS origin,
            _ts_series, _ts_ds, _ts_model, _ts_fold
        FROM query_table(rows)
    ),
    _ts_early AS MATERIALIZED (SELECT DISTINCT place, name FROM _ts_cells WHERE origin < _ts_ds)
    SELECT arg_min(place, strpos(_ts_origin_names(), translate(lower(name), '-. ', '___')))
    FROM (
        FROM _ts_early
        UNION ALL
        SELECT place, name FROM (FROM _ts_cells WHERE origin IS NOT NULL) ANTI JOIN _ts_early USING (place)
        GROUP BY place, name, _ts_series, _ts_ds, _ts_model, _ts_fold
        HAVING min(origin) < max(origin)
    );

-- Takes the forecasts from _ts_read_roles. Adds _ts_origin_name, the column that stands in for a cutoff, or NULL,
-- and its values as _ts_cutoff, unless the rows have one. They take the type of the time, but keep a time of day.
CREATE OR REPLACE TEMP MACRO _ts_with_origin(roles, is_wanted) AS TABLE
    WITH _ts_candidates AS NOT MATERIALIZED (
        SELECT
            *,
            list_value(UNPACK(alias(COLUMNS(_ts_origin_pattern())))) AS _ts_origin_names,
            list_value(UNPACK(_ts_as_origin(COLUMNS(_ts_origin_pattern()), _ts_like))) AS _ts_origins,
            struct_pack(UNPACK(COLUMNS(_ts_origin_pattern()))) AS _ts_origin_matches
        FROM (
            SELECT *, replace_type(_ts_ds, NULL::DATE, from_json('null', if(
                contains(concat(UNPACK(_ts_type_of(COLUMNS(_ts_origin_pattern())))), 'TIMESTAMP'), '"TIMESTAMP"', '"DATE"'
            ))) AS _ts_like
            FROM query_table(roles)
        )
    )
    SELECT *, _ts_origin_names[_ts_place] AS _ts_origin_name, _ts_origins[_ts_place] AS _ts_cutoff
    FROM (
        -- DuckDB drops a sum with a constant NULL as it binds it. So other tables never plan the subquery.
        SELECT *, ((FROM _ts_origin_place('_ts_candidates')) + CASE
            WHEN is_wanted AND _ts_is_absent(_ts_cutoff_matches) AND NOT _ts_is_absent(_ts_origin_matches) THEN 0
        END)::BIGINT AS _ts_place
        FROM _ts_candidates
    );

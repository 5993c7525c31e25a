-- Reading a CSV file with no guess. DuckDB's sniffer tells each column's type, but its reader would pick a date order
-- at will, read the id 1.10 as 1.1, and either make text of numbers with one NA or a NULL of Namibia.
-- So the cells are read as text, and then cast to those types.

CREATE OR REPLACE TEMP MACRO _ts_usual_ids() AS _ts_pattern(_ts_usual_names()['id'] || _ts_usual_names()['model']);

-- The type to give a group. Whole numbers lose nothing as numbers.
CREATE OR REPLACE TEMP MACRO _ts_as_group(x) AS replace_type(x, NULL::DOUBLE, NULL::VARCHAR);

-- One row for each of the files' rows: its columns as text, then _ts_file, and all of those as the list _ts_cells.
CREATE OR REPLACE TEMP MACRO _ts_csv_text(path) AS TABLE
    SELECT *, list_value(UNPACK(COLUMNS(*))) AS _ts_cells, list_value(UNPACK(alias(COLUMNS(*)))) AS _ts_names
    FROM read_csv(
        path, union_by_name := true, hive_partitioning := false, filename := '_ts_file', header := true, comment := '',
        quote := '"', all_varchar := true, sample_size := 2048
    );

-- `header` has one row, with the columns' _ts_types.
-- Gives one row: the `place` of the files' date order among _ts_date_readings, or NULL.
-- The first date that can be read in one way only settles it. A row of ISO dates also ends the search.
CREATE OR REPLACE TEMP MACRO _ts_date_order(path, header) AS TABLE
    WITH _ts_dates AS (
        SELECT list_filter(_ts_cells, lambda _ts_cell, _ts_at: _ts_is_dated(_ts_types[_ts_at])) AS dates
        FROM _ts_csv_text(path), query_table(header)
    ),
    _ts_first AS (
        SELECT list_filter([_ts_date_readings(_ts_date) FOR _ts_date IN dates], lambda _ts_ways: list_count(_ts_ways) = 1)[1] AS sure
        FROM _ts_dates
        WHERE sure IS NOT NULL OR dates = []
            OR NOT list_bool_or([_ts_needs_order(_ts_date) FOR _ts_date IN dates IF NOT _ts_is_missing_text(_ts_date)])
        LIMIT 1
    )
    SELECT any_value(list_position([_ts_way IS NOT NULL FOR _ts_way IN sure], true)) AS place FROM _ts_first;

-- Takes the same. Gives one row: whether 1.234 may be a thousand and more. It may in a file with semicolons,
-- which a spreadsheet of any locale writes, until a number such as 1.5 shows that the dot is the decimal mark.
CREATE OR REPLACE TEMP MACRO _ts_dot_doubt(path, header) AS TABLE
    WITH _ts_top AS (
        FROM read_csv(
            path, auto_detect := false, hive_partitioning := false, delim := chr(31), quote := '', strict_mode := false,
            ignore_errors := true, columns := {line: 'VARCHAR'}
        )
        LIMIT 50
    ),
    _ts_delimiter AS (SELECT avg(contains(line, ';')::INT) > 0.5 AS _ts_has_semicolons FROM _ts_top),
    _ts_proof AS (
        FROM _ts_csv_text(path), query_table(header), _ts_delimiter
        WHERE NOT _ts_has_semicolons OR list_filter(_ts_cells, lambda _ts_cell, _ts_at:
            _ts_types[_ts_at] = 'DOUBLE' AND contains(_ts_cell, '.') AND NOT regexp_full_match(_ts_cell, ' *-?[1-9]\d?\d?\.\d{3} *')
        ) <> []
        LIMIT 1
    )
    SELECT count(*) = 0 AS doubts_dots FROM _ts_proof;

-- The rows of the CSV files at `path`, each with its _ts_file. `ids` and `groups` are patterns for column names.
CREATE OR REPLACE TEMP MACRO _ts_read_csv(path, ids, groups) AS TABLE
    WITH _ts_sniffed AS (
        FROM read_csv(
            path, union_by_name := true, hive_partitioning := false, filename := '_ts_file', header := true, comment := '',
            quote := '"', nullstr := _ts_missing_texts(), sample_size := -1
        )
        LIMIT 0
    ),
    -- A union of text with any other type is text, which ids become unless they are whole numbers.
    -- COLUMNS must match something, and _ts_file is always there.
    _ts_typed AS (
        FROM _ts_sniffed
        UNION ALL BY NAME SELECT struct_extract(
            {whole: 0::BIGINT, text: ''},
            if(typeof(COLUMNS(ids || '|' || _ts_usual_ids() || '|^_ts_file$')) = 'BIGINT', 'whole', 'text')
        ) AS '\0' FROM _ts_sniffed
        UNION ALL BY NAME SELECT _ts_as_group(COLUMNS(groups || '|^_ts_file$')) AS '\0' FROM _ts_sniffed
    ),
    _ts_header AS (
        SELECT struct_pack(UNPACK(COLUMNS(_ts_typed.*))) AS shape, list_value(UNPACK(typeof(COLUMNS(_ts_typed.*)))) AS _ts_types
        FROM (SELECT 1) LEFT JOIN _ts_typed ON true
    ),
    -- The LIMIT tells DuckDB 1.5 that this, not the file, is the side of the join to hold in memory.
    _ts_facts AS (FROM _ts_header, _ts_date_order(path, '_ts_header'), _ts_dot_doubt(path, '_ts_header') LIMIT 1),
    -- All cells go through one lambda, because an expression for each column is slow to plan.
    _ts_castable AS (
        SELECT
            _ts_text.* REPLACE (list_transform(_ts_cells, lambda _ts_cell, _ts_at: _ts_csv_cell(
                _ts_cell, _ts_names[_ts_at], _ts_types[_ts_at], _ts_facts.place, _ts_facts.doubts_dots, _ts_file
            )) AS _ts_cells),
            _ts_facts.shape AS _ts_shape
        FROM _ts_csv_text(path) AS _ts_text, _ts_facts
    )
    SELECT unnest(_ts_row) FROM (
        -- A macro cannot name the columns, so the cells become a struct, which one cast names and types.
        SELECT cast_to_type(
            row(UNPACK(list_extract(
                _ts_cells, list_position(_ts_names, alias(COLUMNS(* EXCLUDE (_ts_cells, _ts_names, _ts_shape))))
            ))),
            _ts_shape
        ) AS _ts_row
        FROM _ts_castable
    );

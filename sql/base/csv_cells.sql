-- The text of one cell of a CSV file: missing, a date in some order, or a number in doubt.

-- Not None, as the sniffer takes away the name of a column that is called like one of these.
CREATE OR REPLACE TEMP MACRO _ts_missing_texts() AS [
    '', ' ', 'NA', 'N/A', 'n/a', 'n.a.', '<NA>', 'NaT', 'NULL', 'null',
    '#N/A', '#NA', '#NV', '#DIV/0!', '#VALUE!', '#REF!', '#NUM!', '#NAME?', '#NULL!'
];

CREATE OR REPLACE TEMP MACRO _ts_is_missing_text(cell) AS list_contains(_ts_missing_texts(), cell);

-- A date whose year does not clearly come first.
CREATE OR REPLACE TEMP MACRO _ts_needs_order(cell) AS regexp_matches(cell, '^\s*\d\d?\D');

CREATE OR REPLACE TEMP MACRO _ts_with_clocks(day) AS [day, day || ' %H:%M:%S', day || ' %I:%M:%S %p'];

-- What such a date is with the day first, with the month first and with the year first: NULL where it cannot be.
CREATE OR REPLACE TEMP MACRO _ts_date_readings(cell) AS
    list_transform([regexp_replace(trim(cell), '^(\d+)\D(\d+)\D', '\1-\2-')], lambda _ts_dashed: [
        try_strptime(_ts_dashed, _ts_with_clocks('%d-%m-%y') || _ts_with_clocks('%d-%m-%Y')),
        try_strptime(_ts_dashed, _ts_with_clocks('%m-%d-%y') || _ts_with_clocks('%m-%d-%Y')),
        try_strptime(_ts_dashed, _ts_with_clocks('%y-%m-%d'))
    ])[1];

CREATE OR REPLACE TEMP MACRO _ts_is_dated(type) AS type = 'DATE' OR prefix(type, 'TIMESTAMP');

-- A cell as text that casts to its column's type. Text loses its padding, and spells each accented letter one way.
-- `place` and `doubts_dots` are what the rest of the file shows: see csv.sql.
CREATE OR REPLACE TEMP MACRO _ts_csv_cell(cell, name, type, place, doubts_dots, file) AS
    CASE
        WHEN type = 'VARCHAR' THEN nfc_normalize(trim(cell, ' '))
        WHEN _ts_is_missing_text(cell) THEN NULL
        WHEN doubts_dots AND type = 'DOUBLE' AND contains(cell, '.') THEN error(format(
            '{}: "{}" in column {} may have a decimal mark or a thousands separator, and no other number tells which; '
            || 'the tsfm-sql command reads it with --decimal', file, cell, name
        ))
        WHEN NOT _ts_is_dated(type) THEN cell
        WHEN suffix(type, 'ZONE') AND _ts_ends_as_span(cell) THEN error(format(
            '{}: "{}" in column {} is a span of two times; keep its start, or use the tsfm-sql command', file, cell, name
        ))
        WHEN cell LIKE '____-__-%' THEN cell
        WHEN NOT _ts_needs_order(cell) THEN regexp_replace(cell, '^(\d+)\.(\d+)\.', '\1-\2-')
        -- DuckDB reads 69 as 1969, but 68 as 2068.
        WHEN regexp_matches(cell, '^\s*(\d+\D\d+\D)?(5\d|6[0-8])\b') THEN error(format(
            '{}: "{}" in column {} could be in either century; write the years with four digits', file, cell, name
        ))
        ELSE list_transform([_ts_date_readings(cell)], lambda _ts_ways: coalesce(
            if(list_unique(_ts_ways) = 1 AND place IS NULL, list_any_value(_ts_ways), _ts_ways[place])::VARCHAR,
            error(format(
                '{}: "{}" in column {} is an ambiguous date, and the other dates do not settle which part is the day; '
                || 'write it like 2024-01-31, or use the tsfm-sql command with --date-order', file, cell, name
            ))
        ))[1]
    END;

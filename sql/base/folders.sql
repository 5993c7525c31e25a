-- What the folders of a path say: which files are not data, and the columns that a key=value folder adds.

-- How many folders of a path are hidden, as Spark's _temporary is. A partition called _key=1 is not.
CREATE OR REPLACE TEMP MACRO _ts_hidden_folders(path) AS
    len(regexp_extract_all(regexp_replace('/' || path, '[/\\]', '//', 'g'), '/(_|\.[^./=])[^/=]*/'));

-- The value of the innermost folder called key=value.
CREATE OR REPLACE TEMP MACRO _ts_folder_value(path, key) AS
    url_decode(nullif(nullif(
        split_part(split_part('/' || replace(path, '\', '/'), '/' || key || '=', -1), '/', 1),
    'NULL'), '__HIVE_DEFAULT_PARTITION__'));

-- Takes the rows of the files that match `pattern`, each with its _ts_file.
-- Gives those outside the hidden folders that a wildcard matched, with a column for each folder key that the files lack.
-- DuckDB's own partitioning would overwrite a file's column, and make a number, so a model, of run=7.
CREATE OR REPLACE TEMP MACRO _ts_in_folders(files, pattern) AS TABLE
    WITH _ts_keys AS (
        -- Told its columns, this reader opens no file, and adds the folders' keys to them.
        SELECT replace_type(COLUMNS(*), NULL::BIGINT, NULL::VARCHAR) AS '\0'
        FROM read_csv(pattern, auto_detect := false, columns := {_ts_file: 'VARCHAR'})
        LIMIT 0
    ),
    -- Of two columns with one name the second gets a number at its end, and so does not end in _ts_first.
    _ts_both AS (
        SELECT
            COLUMNS(_ts_row.* EXCLUDE (_ts_file)) AS '\0 _ts_first',
            cast_to_type(_ts_folder_value(_ts_row._ts_file, alias(COLUMNS(_ts_keys.*))), COLUMNS(_ts_keys.*)) AS '\0 _ts_first'
        FROM query_table(files) AS _ts_row LEFT JOIN _ts_keys ON true
        WHERE _ts_hidden_folders(_ts_row._ts_file) <= _ts_hidden_folders(pattern)
    )
    SELECT * EXCLUDE (_ts_file) FROM (SELECT COLUMNS('(?s)^(.*) _ts_first$') AS '\1' FROM _ts_both);

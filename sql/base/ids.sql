-- A series as text, by which the two tables are matched. _ts_id_separator() parts several ids in it,
-- and _ts_null_id() stands for NULL.

-- The text of a number in its shortest form: 01, 1.0 and +1 are all 1. Other text stays as it is.
CREATE OR REPLACE TEMP MACRO _ts_plain_number(text) AS
    regexp_replace(text, '^\s*(?:\+|(-))?0*(\d+)(?:(\.\d*[1-9])0*|\.0*)?\s*$', '\1\2\3');

CREATE OR REPLACE TEMP MACRO _ts_id_text(id) AS
    CASE
        WHEN typeof(id) IN ('FLOAT', 'DOUBLE') OR typeof(id) LIKE 'DECIMAL%)'
            THEN _ts_plain_number(nullif(nullif(id::VARCHAR, 'nan'), '-nan'))
        WHEN typeof(id) = 'BLOB' THEN coalesce(TRY(decode(TRY_CAST(id AS BLOB))), id::VARCHAR)
        ELSE id::VARCHAR
    END;

-- A series with the ids that are flagged in `are_numbers` read as numbers.
CREATE OR REPLACE TEMP MACRO _ts_by_value(series, are_numbers) AS
    _ts_join([
        if(are_numbers[_ts_nth], _ts_plain_number(_ts_part), _ts_part) FOR _ts_part, _ts_nth IN string_split(series, _ts_id_separator())
    ], _ts_id_separator());

-- A series as text to read.
CREATE OR REPLACE TEMP MACRO _ts_shown(series) AS
    replace(replace(nullif(series, _ts_null_id()), _ts_id_separator(), '/'), _ts_null_id(), 'NULL');

-- A key as messages show it.
CREATE OR REPLACE TEMP MACRO _ts_key(unique_id, ds, cutoff := NULL, model := NULL) AS
    concat_ws(', ',
        'model ' || model::VARCHAR,
        'series ' || unique_id::VARCHAR,
        'cutoff ' || cutoff::VARCHAR,
        'time ' || ds::VARCHAR
    );

CREATE OR REPLACE TEMP MACRO _ts_path_key(unique_id, cutoff) AS coalesce(nullif(_ts_key(unique_id, NULL, cutoff), ''), 'the one series');

-- A number that stands for an id, where the id itself would take too much memory or time. Text goes by its bytes, under any collation.
-- hash() alone would not do: texts that differ only in every eighth byte often collide, as do 13% of ITEM0001_STORE01 and its like.
-- In a copy that is shifted by four bytes, those fall where they are well mixed.
CREATE OR REPLACE TEMP MACRO _ts_fingerprint(id) AS
    CASE WHEN _ts_is_number(id) THEN hash(id) ELSE hash(encode(id::VARCHAR), encode('....' || id::VARCHAR)) END;

-- Columns of text that may have been meant as numbers, told from their first rows.

-- One row, whose `texts` maps each column's place to a verdict:
-- 'numbers' for text that is mostly written as numbers, 'missing' for text that only says that it has no value, and else NULL.
-- Codes such as 007, and one value throughout, are text.
CREATE OR REPLACE TEMP MACRO _ts_text_verdicts(source) AS TABLE
    WITH _ts_first_rows AS (
        SELECT unnest(cells) AS cell, generate_subscripts(cells, 1) AS slot
        FROM (
            SELECT list_value(UNPACK(CASE WHEN typeof(COLUMNS(*)) = 'VARCHAR' THEN COLUMNS(*)::VARCHAR END)) AS cells
            FROM query_table(source) LIMIT 2048
        )
    ),
    _ts_verdicts AS (
        SELECT slot, CASE
            WHEN bool_and(is_missing) THEN CASE WHEN max(trim(cell)) <> '' THEN 'missing' END
            WHEN bool_and(is_missing OR regexp_full_match(cell, '\d+')) OR (min(cell) = max(cell) AND count(*) > 1) THEN NULL
            WHEN avg(regexp_full_match(cell, '[-+($€£ ]*[\d.,'' ]*\d([eE][-+]?\d+)?[-)% €]*')::INT) FILTER (NOT is_missing) >= 0.5 THEN 'numbers'
        END AS verdict
        FROM (SELECT *, _ts_is_missing_text(cell) AS is_missing FROM _ts_first_rows WHERE cell IS NOT NULL)
        GROUP BY slot
    )
    SELECT map_from_entries(coalesce(list({k: slot, v: verdict}), [])) AS texts FROM _ts_verdicts;

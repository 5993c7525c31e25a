-- The keys of the forecasts: which rows are given twice, and which a model lacks.

-- One row per series, cutoff and time.
CREATE OR REPLACE TEMP MACRO _ts_keys(forecasts) AS TABLE
    SELECT series, c, t, count(*) AS copies, bit_xor(hash(label)) AS signature
    FROM query_table(forecasts)
    GROUP BY series, c, t;

-- One row per series and cutoff. Its history ends at `origin`: the cutoff, or just before the first forecast.
CREATE OR REPLACE TEMP MACRO _ts_origins_of(keys) AS TABLE
    SELECT
        series,
        c,
        CASE WHEN c > '-inf'::DOUBLE THEN c ELSE nextafter(min(t), c) END AS origin,
        min(t) AS first_t,
        max(t) AS last_t,
        count(*) AS n_keys
    FROM query_table(keys)
    GROUP BY series, c;

-- The rows that a chosen model has more than once, or not at all, with their number of `copies`.
-- The count and the signature clear every key that has each label once, so a sound file is not read again.
CREATE OR REPLACE TEMP MACRO _ts_miscounts(forecasts, keys, labels, chosen) AS TABLE
    WITH _ts_suspects AS (
        SELECT series, c, t
        FROM query_table(keys), (SELECT count(*) AS due, bit_xor(hash(label)) AS due_signature FROM query_table(labels))
        WHERE copies <> due OR signature <> due_signature
    ),
    _ts_examined AS (
        SELECT series, c, t, list(label) AS present, min(COLUMNS('^(unique_id|cutoff|ds|own_y)$|^by '))
        FROM query_table(forecasts) SEMI JOIN _ts_suspects USING (series, c, t)
        GROUP BY series, c, t
    )
    SELECT * EXCLUDE (present), len(list_filter(present, lambda other: other = label)) AS copies
    FROM _ts_examined, (SELECT DISTINCT label FROM query_table(chosen))
    WHERE copies <> 1;

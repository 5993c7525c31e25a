-- The keys of the forecasts: which rows are given twice, and which a model lacks.

-- One of 127 bits for each time. Evenly spaced times get different bits, because 127 is prime.
CREATE OR REPLACE TEMP MACRO _ts_time_bit(t) AS 1::HUGEINT << (TRY_CAST(abs(t) AS BIGINT) % 127);

-- One row per series and cutoff. Its history ends at `origin`: the cutoff, or just before the first forecast.
-- It `is_sound` if every label surely has the same times, once each. That spares a hash table of all the keys.
CREATE OR REPLACE TEMP MACRO _ts_origins_of(forecasts, labels) AS TABLE
    WITH _ts_paths AS (
        SELECT
            series,
            c,
            min(t) AS first_t,
            max(t) AS last_t,
            bit_count(bit_or(_ts_time_bit(t))) = count(t) AS has_no_repeat,
            bit_xor(hash(t)) AS signature
        FROM query_table(forecasts)
        GROUP BY series, c, label
    )
    SELECT
        series,
        c,
        CASE WHEN c > '-inf'::DOUBLE THEN c ELSE nextafter(min(first_t), c) END AS origin,
        min(first_t) AS first_t,
        max(last_t) AS last_t,
        count_if(has_no_repeat) = (SELECT count(*) FROM query_table(labels)) AND min(signature) = max(signature) AS is_sound
    FROM _ts_paths
    GROUP BY series, c;

-- The same for each series over all its cutoffs. `sid` is a key that is cheaper than text.
CREATE OR REPLACE TEMP MACRO _ts_spans_of(origins) AS TABLE
    WITH _ts_per_series AS (
        SELECT series, min(origin) AS first_origin, max(origin) AS last_origin, min(first_t) AS first_t, max(last_t) AS last_t
        FROM query_table(origins)
        GROUP BY series
    )
    SELECT *, (row_number() OVER ())::INTEGER AS sid FROM _ts_few('_ts_per_series');

-- The rows that a chosen model has more than once, or not at all, with their number of `copies`.
-- Each step reads only the rows that the one before could not clear, so a sound file is not read again.
CREATE OR REPLACE TEMP MACRO _ts_miscounts(forecasts, origins, labels, chosen) AS TABLE
    WITH _ts_keys AS (
        SELECT series, c, t, count(*) AS copies, bit_xor(hash(label)) AS signature
        FROM query_table(forecasts) SEMI JOIN (FROM query_table(origins) WHERE is_sound IS NOT TRUE) USING (series, c)
        GROUP BY series, c, t
    ),
    _ts_suspects AS (
        SELECT series, c, t
        FROM _ts_keys, (SELECT count(*) AS due, bit_xor(hash(label)) AS due_signature FROM query_table(labels))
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

CREATE OR REPLACE TEMP MACRO _ts_steps_of(forecasts) AS TABLE
    SELECT *, row_number() OVER (PARTITION BY series, c ORDER BY t) AS step
    FROM (SELECT DISTINCT series, c, t FROM query_table(forecasts));

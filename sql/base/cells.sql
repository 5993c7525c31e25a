-- Reading one cell of any type. Each test of a type is folded away before the query runs.
-- The first ones test a list of the cell, because DuckDB does not fold a test of an untyped NULL.

CREATE OR REPLACE TEMP MACRO _ts_is_number(x) AS can_cast_implicitly([x], NULL::DOUBLE[]);
CREATE OR REPLACE TEMP MACRO _ts_is_whole(x) AS can_cast_implicitly([x], NULL::BIGINT[]);
CREATE OR REPLACE TEMP MACRO _ts_is_list(x) AS typeof([x]) LIKE '%][]';

CREATE OR REPLACE TEMP MACRO _ts_nan_as_null(x) AS nullif(x, 'nan'::DOUBLE);

-- The same for a column of a source. pyarrow and polars leave NaN out of a parquet file's statistics, so DuckDB
-- concludes that there is none, and folds nullif and isnan away.
CREATE OR REPLACE TEMP MACRO _ts_unless_nan(x) AS CASE WHEN isfinite(x) OR isinf(x) THEN x END;

-- The same for a cell of any type, which it keeps.
CREATE OR REPLACE TEMP MACRO _ts_cell(x) AS
    CASE WHEN typeof(x) NOT IN ('FLOAT', 'DOUBLE') OR _ts_unless_nan(TRY_CAST(x AS DOUBLE)) IS NOT NULL THEN x END;

-- A cell of a numeric column as a DOUBLE. NaN, and the cells of other columns, are NULL.
CREATE OR REPLACE TEMP MACRO _ts_number(x) AS
    CASE WHEN _ts_is_number(x) THEN _ts_unless_nan(TRY_CAST(x AS DOUBLE)) END;

-- The same where a number is required, so text must hold one.
CREATE OR REPLACE TEMP MACRO _ts_actual(x, what := 'the actual') AS
    CASE
        WHEN _ts_is_whole(x) THEN TRY_CAST(x AS DOUBLE)
        WHEN _ts_is_number(x) OR TRY_CAST(x AS DOUBLE) IS NOT NULL THEN _ts_unless_nan(TRY_CAST(x AS DOUBLE))
        ELSE error(what || ' "' || nullif(x::VARCHAR, '') || '" is not a number; the tsfm-sql command reads more forms of numbers')
    END;

CREATE OR REPLACE TEMP MACRO _ts_has_zone(text) AS regexp_matches(text, ':\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d[:\d]*)$');

-- No zone is that far west, so this is a span such as 12:00-13:00.
CREATE OR REPLACE TEMP MACRO _ts_ends_as_span(text) AS regexp_matches(text, '-(1[3-9]|2\d)(:\d\d)+$');

-- Text with a zone as microseconds since 1970, or NULL. DuckDB 1.5 wants seconds before the zone.
CREATE OR REPLACE TEMP MACRO _ts_zoned_tick(text) AS
    epoch_us(TRY_CAST(regexp_replace(text, '([ T]\d+:\d\d)([^:])', '\1:00\2') AS TIMESTAMPTZ));

-- A time as a DOUBLE, so that all types of time compare: microseconds since 1970, or the number itself.
CREATE OR REPLACE TEMP MACRO _ts_tick(x) AS
    CASE
        WHEN _ts_is_whole(x) THEN TRY_CAST(x AS DOUBLE)
        WHEN _ts_is_number(x) THEN _ts_unless_nan(TRY_CAST(x AS DOUBLE))
        WHEN typeof(x) = 'DATE' THEN (TRY_CAST(x AS DATE) - DATE '1970-01-01') * 864e8
        WHEN typeof(x) = 'TIMESTAMP_NS' THEN epoch_ns(TRY_CAST(x AS TIMESTAMP_NS)) // 1000
        WHEN typeof(x) IN ('TIMESTAMP', 'TIMESTAMP_S', 'TIMESTAMP_MS') THEN epoch_us(TRY_CAST(x AS TIMESTAMP))
        WHEN typeof(x) LIKE 'TIMESTAMP%' THEN epoch_us(TRY_CAST(x AS TIMESTAMPTZ))
        ELSE coalesce(
            TRY_CAST(x::VARCHAR AS DOUBLE),
            -- ISO order only: the cast alone would read 01-02-03 as a day of the year 1, and drop a PM.
            CASE
                WHEN NOT regexp_matches(x::VARCHAR, '(?i)^\s*\d{4}\D[^m]*$') THEN NULL
                WHEN NOT _ts_has_zone(x::VARCHAR) THEN epoch_us(TRY_CAST(regexp_replace(x::VARCHAR, '^\d{4}-\d\d$', '\0-01') AS TIMESTAMP))
                WHEN NOT _ts_ends_as_span(x::VARCHAR) THEN _ts_zoned_tick(x::VARCHAR)
            END,
            error('the time "' || x::VARCHAR || '" is neither a number nor an ISO date (2024-01-31); '
                || 'the tsfm-sql command reads more forms of dates')
        )
    END;

-- Times of different kinds never match.
CREATE OR REPLACE TEMP MACRO _ts_time_kind(x) AS
    CASE
        WHEN TRY_CAST(x::VARCHAR AS DOUBLE) IS NOT NULL THEN 'a number'
        WHEN _ts_has_zone(x::VARCHAR) THEN 'a time with a zone'
        WHEN x IS NOT NULL THEN 'a time without a zone'
    END;

-- The one value that a group has, or NULL if it has several.
CREATE OR REPLACE TEMP MACRO _ts_only(x) AS CASE WHEN min(x) = max(x) THEN min(x) END;

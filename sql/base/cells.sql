-- Reading one cell of any type. Each test of typeof() is folded away before the query runs.

CREATE OR REPLACE TEMP MACRO _ts_is_numeric(type) AS
    regexp_full_match(type, 'U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)|BIGNUM');

-- A role that no column plays is filled with an untyped NULL.
CREATE OR REPLACE TEMP MACRO _ts_is_absent(x) AS typeof(x) = '"NULL"';

CREATE OR REPLACE TEMP MACRO _ts_nan_as_null(x) AS CASE WHEN NOT isnan(x) THEN x END;

CREATE OR REPLACE TEMP MACRO _ts_actual(x) AS
    _ts_nan_as_null(CASE
        WHEN _ts_is_numeric(typeof(x)) THEN TRY_CAST(x AS DOUBLE)
        ELSE coalesce(
            TRY_CAST(x AS DOUBLE),
            error('the actual ' || _ts_literal(nullif(x::VARCHAR, '')) || ' is not a number')
        )
    END);

-- A time as a DOUBLE, so that all types of time compare: microseconds since 1970, or the number itself.
CREATE OR REPLACE TEMP MACRO _ts_tick(x) AS
    CASE
        WHEN _ts_is_numeric(typeof(x)) THEN _ts_nan_as_null(TRY_CAST(x AS DOUBLE))
        WHEN typeof(x) = 'DATE' THEN (TRY_CAST(x AS DATE) - DATE '1970-01-01') * 864e8
        WHEN typeof(x) = 'TIMESTAMP_NS' THEN epoch_ns(TRY_CAST(x AS TIMESTAMP_NS))::DOUBLE / 1000
        WHEN regexp_matches(typeof(x), '^TIMESTAMP.*(ZONE|TZ)') THEN epoch_us(TRY_CAST(x AS TIMESTAMPTZ))
        WHEN typeof(x) LIKE 'TIMESTAMP%' THEN epoch_us(TRY_CAST(x AS TIMESTAMP))
        ELSE coalesce(
            TRY_CAST(x::VARCHAR AS DOUBLE),
            -- ISO order only: the cast alone would read 01-02-03 as a day of the year 1.
            epoch_us(TRY_CAST(regexp_replace(regexp_extract(x::VARCHAR, '^\s*\d{4}\D.*'), '^\d{4}-\d\d$', '\0-01') AS TIMESTAMP)),
            error('the time ' || _ts_literal(x::VARCHAR) || ' is neither a number nor an ISO date (2024-01-31)')
        )
    END;

-- 'number', 'local' or 'zoned'. Times of different kinds never match.
CREATE OR REPLACE TEMP MACRO _ts_time_kind(x) AS
    CASE
        WHEN TRY_CAST(x::VARCHAR AS DOUBLE) IS NOT NULL THEN 'number'
        WHEN regexp_matches(x::VARCHAR, ':\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d[:\d]*)$') THEN 'zoned'
        WHEN x IS NOT NULL THEN 'local'
    END;

-- A key as error messages show it.
CREATE OR REPLACE TEMP MACRO _ts_key(unique_id, ds, cutoff := NULL, model := NULL) AS
    concat_ws(', ',
        'model ' || model::VARCHAR,
        'series ' || unique_id::VARCHAR,
        'cutoff ' || cutoff::VARCHAR,
        'time ' || ds::VARCHAR
    );

-- Reading a source: a table, view or CTE name, a path, a glob, or a list of those.

-- Files go to their reader by name, because query_table keeps only the columns of a glob's first
-- file and, on DuckDB 1.5, misreads a path with dots in it.
CREATE OR REPLACE TEMP MACRO _ts_reader(name) AS
    format(CASE
        WHEN regexp_matches(name, '(?i)\.(parquet|parq|pq)$')
            THEN 'FROM read_parquet({}, union_by_name := true)'
        WHEN regexp_matches(name, '(?i)\.(csv|tsv)(\.gz|\.zst)?$')
            THEN 'FROM read_csv({}, union_by_name := true, sample_size := -1)'
        WHEN regexp_matches(name, '(?i)\.(json|jsonl|ndjson)(\.gz|\.zst)?$')
            THEN 'FROM read_json({}, union_by_name := true, sample_size := -1)'
        WHEN regexp_matches(name, '[/\\]') THEN 'FROM {}'
        ELSE 'FROM query_table({})'
    END, _ts_literal(name));

-- The query for all the rows of a source, united by column name. NULL is a table with no rows.
--
-- Each public macro opens its own sources, as a CTE: FROM query(_ts_open(source)). DuckDB 2.0 cannot expand
-- a table macro inside itself, so a shared one would fail on a view over another of our macros.
CREATE OR REPLACE TEMP MACRO _ts_open(source) AS
    coalesce(
        list_aggregate(
            list_transform(_ts_names(source), lambda _ts_name: _ts_reader(_ts_name)),
            'string_agg', ' UNION ALL BY NAME '
        ),
        'SELECT NULL AS _ts_nothing WHERE false'
    );

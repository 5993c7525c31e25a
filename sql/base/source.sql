-- Reading a source: a table, view or CTE name, a path, a URL, a glob, or a list of those.

-- Whether a path, or a URL with its parameters, ends in one of these extensions.
CREATE OR REPLACE TEMP MACRO _ts_ends_in(name, extensions) AS
    regexp_matches(name, '(?i)\.(' || extensions || ')(\.gz|\.zst)?(\?.*=.*)?$');

-- The query for one name, as a template. Files go to their reader by name, because query_table keeps only
-- the columns of a glob's first file and, on DuckDB 1.5, misreads a path with dots in it.
CREATE OR REPLACE TEMP MACRO _ts_reader(name) AS
    coalesce(
        format(
            CASE
                WHEN regexp_matches(name, '[=*?\[].*[/\\]')
                    THEN $$(WITH _ts_files AS (FROM {}) FROM _ts_in_folders('_ts_files', {{0}}))$$
                ELSE 'SELECT * EXCLUDE (_ts_file) FROM {}'
            END,
            CASE
                WHEN _ts_ends_in(name, 'parquet|parq|pq')
                    THEN $$read_parquet({0}, union_by_name := true, hive_partitioning := false, filename := '_ts_file')$$
                WHEN _ts_ends_in(name, 'csv|tsv') THEN '_ts_read_csv({0}, {1}, {2})'
                WHEN _ts_ends_in(name, 'json|jsonl|ndjson')
                    THEN $$read_json({0}, union_by_name := true, hive_partitioning := false, filename := '_ts_file', sample_size := -1)$$
            END
        ),
        CASE WHEN regexp_matches(name, '[/\\]') THEN 'FROM {0}' ELSE 'FROM query_table({0})' END
    );

-- The query for all the rows of a source, united by column name. NULL is a table with no rows.
-- `ids` and `groups` name columns whose spelling a CSV file must keep.
--
-- Each public macro opens its own sources, as a CTE: FROM query(_ts_open(source)). DuckDB 2.0 cannot expand
-- a table macro inside itself, so a shared one would fail on a view over another of our macros.
CREATE OR REPLACE TEMP MACRO _ts_open(source, ids := NULL, groups := NULL) AS
    coalesce(
        list_aggregate(
            list_transform(_ts_names(source), lambda _ts_name: format(
                _ts_reader(_ts_name),
                _ts_literal(_ts_name), _ts_literal(_ts_pattern(_ts_names(ids))), _ts_literal(_ts_pattern(_ts_names(groups)))
            )),
            'string_agg', ' UNION ALL BY NAME '
        ),
        'SELECT NULL AS _ts_nothing WHERE false'
    );

-- Reading a table of scores: ts_evaluate's output at any grouping, or a table like it.

CREATE OR REPLACE TEMP MACRO _ts_is_metric(name) AS
    list_contains([_ts_metric['name'] FOR _ts_metric IN _ts_metrics()], lower(name));

-- The columns that ts_evaluate puts between its groups and its metrics.
CREATE OR REPLACE TEMP MACRO _ts_counts_and_settings() AS ['n', 'n_missing', 'n_unscaled', 'season', 'level', 'levels'];

CREATE OR REPLACE TEMP MACRO _ts_is_model_column(name, model_col) AS
    coalesce(lower(name) = lower(model_col), list_contains(_ts_usual_names()['model'], lower(name)));

-- Gives a row per column of the scores: place, name, type, and its `kind`, which is 'model', 'count' (or setting),
-- 'metric', 'group' (known to be one of ts_evaluate's) or 'other'.
--
-- A group may have the name of one of ts_evaluate's own columns. It comes first and keeps the name, and DuckDB
-- numbers the other: after a group called level, the setting is level_1.
CREATE OR REPLACE TEMP MACRO _ts_score_columns(scores, model_col) AS TABLE
    WITH _ts_header AS (
        SELECT
            *,
            [regexp_replace(lower(c), '_\d+$', '') FOR c IN names] AS stems,
            list_position([stems[i:i + 5] FOR stem, i IN stems], _ts_counts_and_settings()) AS counts_at
        FROM _ts_schema(scores)
    ),
    _ts_columns AS (
        SELECT
            generate_subscripts(names, 1) AS place, unnest(names) AS name, unnest(types) AS type, unnest(stems) AS stem,
            CASE WHEN place >= counts_at AND _ts_among(stem, names[:counts_at - 1]) THEN stem ELSE lower(name) END AS own_name,
            names, counts_at
        FROM _ts_header
    )
    SELECT place, name, type, CASE
        WHEN _ts_is_model_column(name, model_col) THEN 'model'
        WHEN place < counts_at AND _ts_among(own_name, list(own_name) FILTER (place >= counts_at) OVER ()) THEN 'group'
        WHEN _ts_among(own_name, _ts_counts_and_settings() || ['n_unmatched', 'n_fitted', 'n_incomplete']) THEN 'count'
        WHEN _ts_is_metric(own_name) THEN 'metric'
        WHEN place < coalesce(counts_at, list_position(names, 'n_unscaled')) THEN 'group'
        ELSE 'other'
    END AS kind
    FROM _ts_columns;

-- The rows of the scores with _ts_model added, and _ts_none, a stand-in for COLUMNS that match nothing.
-- `named` holds the column names that the caller passed, by argument: each must exist.
CREATE OR REPLACE TEMP MACRO _ts_score_rows(scores, model_col, named, caller) AS TABLE
    WITH _ts_passed_names AS (
        SELECT key AS argument, unnest(value) AS name
        FROM (SELECT unnest(map_entries(map_concat(named, MAP {'model_col': _ts_names(model_col)})), recursive := true))
    ),
    _ts_findings AS (
        SELECT
            names,
            list_filter(names, lambda c: _ts_is_model_column(c, model_col)) AS model_columns,
            (SELECT min(argument || ' names ' || name) FROM _ts_passed_names WHERE NOT _ts_among(name, names)) AS unknown
        FROM _ts_schema(scores)
    )
    -- With a collation of its own, the model's name is compared as it is spelled, whatever the connection's default.
    SELECT *, COLUMNS(lambda c: c = '_ts_none' OR _ts_is_model_column(c, model_col))::VARCHAR COLLATE C AS _ts_model
    FROM (SELECT *, NULL::BOOLEAN AS _ts_none FROM query_table(scores))
    WHERE (
        SELECT _ts_require(caller, CASE
            WHEN unknown IS NOT NULL THEN unknown || ', which the scores lack'
            WHEN len(model_columns) = 0 THEN 'the scores have no model column; name it with model_col'
            WHEN len(model_columns) > 1
                THEN _ts_join(model_columns, ' and ') || ' could each be the model column; choose with model_col'
        END || '. Columns found: ' || _ts_join(names))
        FROM _ts_findings
    );

-- Bytes that are equal and ordered as the values are, but that no setting of the connection bears on.
CREATE OR REPLACE TEMP MACRO _ts_sort_key(value) AS create_sort_key(value, 'ASC NULLS LAST');

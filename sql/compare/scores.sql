-- Reading a table of scores: ts_evaluate's output at any grouping, or a table like it.

CREATE OR REPLACE TEMP MACRO _ts_is_metric(name) AS
    list_contains([_ts_metric['name'] FOR _ts_metric IN _ts_metrics()], lower(name));

-- The columns that ts_evaluate puts between its groups and its metrics.
CREATE OR REPLACE TEMP MACRO _ts_counts_and_settings() AS ['n', 'n_missing', 'n_unscaled', 'season', 'level', 'levels'];

CREATE OR REPLACE TEMP MACRO _ts_is_model_column(name, model_col) AS
    coalesce(lower(name) = lower(model_col), list_contains(_ts_usual_names()['model'], lower(name)));

-- Gives a row per column of the scores: place, name, type, and its `kind`, which is 'model', 'count' (or setting),
-- 'metric', 'group' (known to be one of ts_evaluate's), 'fraction' (a metric of the user's, or else a key) or 'other'.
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
            regexp_matches(type, '^(FLOAT|DOUBLE|DECIMAL.*\))$') AS is_fraction,
            names, counts_at
        FROM _ts_header
    )
    SELECT place, name, type, CASE
        WHEN _ts_is_model_column(name, model_col) THEN 'model'
        WHEN place < counts_at AND _ts_among(own_name, list(own_name) FILTER (place >= counts_at) OVER (ORDER BY true)) THEN 'group'
        WHEN _ts_among(own_name, _ts_counts_and_settings() || _ts_count_names()) THEN 'count'
        WHEN _ts_is_metric(own_name) THEN 'metric'
        WHEN place < coalesce(counts_at, list_position(names, 'n_unscaled')) THEN 'group'
        WHEN own_name = 'error' AND is_fraction OR own_name = 'seconds' AND list_contains(names, 'n_failed') THEN 'metric'
        WHEN own_name IN ('n_failed', 'error') THEN 'count'
        WHEN is_fraction AND NOT _ts_among(name, _ts_usual_names()['id'] || _ts_usual_names()['time'] || ['cutoff', 'step', 'lead'])
            THEN 'fraction'
        ELSE 'other'
    END AS kind
    FROM _ts_columns;

-- The SELECT that adds _ts_group. A column that does not exist finds a NULL stand-in, so that the error is _ts_score_rows' own.
CREATE OR REPLACE TEMP MACRO _ts_score_groups_sql(groups) AS
    format(
        'SELECT *, struct_pack(_ts_none := true{}) AS _ts_group FROM (SELECT *{} FROM _ts_modelled)',
        _ts_each(', {0} := {0}', groups), _ts_each(', NULL AS {0}', groups)
    );

-- The rows of the scores with _ts_model added, _ts_none, a stand-in for COLUMNS that match nothing, and _ts_group, a struct
-- of _ts_none and the columns in `group_by`. `named` holds the other names that the caller passed, by argument: each must exist.
CREATE OR REPLACE TEMP MACRO _ts_score_rows(scores, model_col, group_by, named, caller) AS TABLE
    WITH _ts_passed_names AS (
        SELECT key AS argument, unnest(value) AS name
        FROM (SELECT unnest(map_entries(map_concat(named, MAP {'model_col': _ts_names(model_col), 'group_by': _ts_names(group_by)})), recursive := true))
    ),
    _ts_findings AS (
        SELECT
            names,
            list_filter(names, lambda c: _ts_is_model_column(c, model_col)) AS model_columns,
            (SELECT min(argument || ' names ' || name) FROM _ts_passed_names WHERE NOT _ts_among(name, names)) AS unknown
        FROM _ts_schema(scores)
    ),
    -- With a collation of its own, the model's name is compared as it is spelled, whatever the connection's default.
    _ts_modelled AS (
        SELECT *, COLUMNS(lambda c: c = '_ts_none' OR _ts_is_model_column(c, model_col))::VARCHAR COLLATE C AS _ts_model
        FROM (SELECT *, NULL::BOOLEAN AS _ts_none FROM query_table(scores))
    )
    FROM query(_ts_score_groups_sql([
        _ts_name FOR _ts_name, _ts_at IN _ts_names(group_by)
        IF list_position(_ts_lower(_ts_names(group_by)), lower(_ts_name)) = _ts_at AND NOT _ts_is_model_column(_ts_name, model_col)
    ]))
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

-- A result as it is handed out: its _ts_group as columns, and its rows in the order of its _ts_order.
CREATE OR REPLACE TEMP MACRO _ts_with_groups(result) AS TABLE
    SELECT * EXCLUDE (_ts_none, _ts_order) FROM (SELECT unnest(_ts_group), * EXCLUDE (_ts_group) FROM query_table(result))
    ORDER BY _ts_sort_key(_ts_order) ASC;

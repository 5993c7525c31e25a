-- Reading a table of scores: ts_evaluate's output at any grouping, or a table like it.

CREATE OR REPLACE TEMP MACRO _ts_is_metric(name) AS
    list_contains([_ts_metric['name'] FOR _ts_metric IN _ts_metrics()], lower(name));

CREATE OR REPLACE TEMP MACRO _ts_is_count_or_setting(name) AS
    lower(name) IN ('n', 'n_missing', 'n_unscaled', 'season', 'level', 'levels');

CREATE OR REPLACE TEMP MACRO _ts_is_model_column(name, model_col) AS
    coalesce(lower(name) = lower(model_col), list_contains(_ts_usual_names()['model'], lower(name)));

-- The rows of the scores with _ts_model added, and _ts_none, a stand-in for COLUMNS that match nothing.
-- `named` holds the column names that the caller passed, by argument: each must exist.
CREATE OR REPLACE TEMP MACRO _ts_score_rows(scores, model_col, named, caller) AS TABLE
    WITH _ts_raw AS (FROM query(_ts_open(scores))),
    _ts_passed_names AS (
        SELECT key AS argument, unnest(value) AS name
        FROM (SELECT unnest(map_entries(map_concat(named, MAP {'model_col': _ts_names(model_col)})), recursive := true))
    ),
    _ts_findings AS (
        SELECT
            names,
            list_filter(names, lambda c: _ts_is_model_column(c, model_col)) AS model_columns,
            (SELECT min(argument || ' names ' || name) FROM _ts_passed_names WHERE NOT _ts_among(name, names)) AS unknown
        FROM _ts_schema('_ts_raw')
    )
    SELECT *, COLUMNS(lambda c: c = '_ts_none' OR _ts_is_model_column(c, model_col))::VARCHAR AS _ts_model
    FROM (SELECT *, NULL::BOOLEAN AS _ts_none FROM _ts_raw)
    WHERE (
        SELECT _ts_require(caller, CASE
            WHEN unknown IS NOT NULL THEN unknown || ', which the scores lack'
            WHEN len(model_columns) = 0 THEN 'the scores have no model column; name it with model_col'
            WHEN len(model_columns) > 1
                THEN _ts_join(model_columns, ' and ') || ' could each be the model column; choose with model_col'
        END || '. Columns found: ' || _ts_join(names))
        FROM _ts_findings
    );

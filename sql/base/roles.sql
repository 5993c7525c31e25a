-- Which column is the series, the time, the actual, the cutoff and the model.

CREATE OR REPLACE TEMP MACRO _ts_usual_names() AS MAP {
    'id': ['unique_id', 'item_id', 'series_id', 'product_id', 'id'],
    'time': ['ds', 'timestamp', 'date', 'time', 'forecast_timestamp'],
    'actual': ['y', 'target', 'actual', 'actual_value', 'y_actual', 'value'],
    'cutoff': ['cutoff'],
    'model': ['model', 'model_name']
};

CREATE OR REPLACE TEMP MACRO _ts_role_argument(role) AS replace(role, 'actual', 'target') || '_col';

-- The names that the caller passed, by role: the `passed` argument of the macros that read tables.
CREATE OR REPLACE TEMP MACRO _ts_passed(id_col, time_col, target_col, cutoff_col := NULL, model_col := NULL) AS MAP {
    'id': _ts_names(id_col),
    'time': _ts_names(time_col),
    'actual': _ts_names(target_col),
    'cutoff': _ts_names(cutoff_col),
    'model': _ts_names(model_col)
};

CREATE OR REPLACE TEMP MACRO _ts_among(name, names) AS list_contains(_ts_lower(names), lower(name));

-- A usual name counts unless the caller gave that column another role.
CREATE OR REPLACE TEMP MACRO _ts_is_usual(name, role, passed) AS
    list_contains(_ts_usual_names()[role], lower(name))
    AND NOT _ts_among(name, flatten(map_values(passed)));

-- The role of one of a table's columns, or NULL. Usual names serve where no passed one exists.
CREATE OR REPLACE TEMP MACRO _ts_role(name, names, passed) AS
    list_filter(map_keys(passed), lambda _ts_candidate: CASE
        WHEN list_has_any(_ts_lower(names), _ts_lower(passed[_ts_candidate]))
            THEN _ts_among(name, passed[_ts_candidate])
        ELSE _ts_is_usual(name, _ts_candidate, passed)
    END)[1];

-- One row per column of a table.
CREATE OR REPLACE TEMP MACRO _ts_columns(name, passed) AS TABLE
    SELECT *, _ts_role(column_name, names, passed) AS role
    FROM (
        SELECT names, unnest(names) AS column_name, unnest(types) AS type, generate_subscripts(names, 1) AS place
        FROM _ts_schema(name)
    );

-- The first thing wrong with the roles, or NULL. `columns` names rows of _ts_columns, each with the
-- `side` it describes ('forecasts' or 'actuals') and the roles that this side `needs`.
CREATE OR REPLACE TEMP MACRO _ts_role_problem(columns, passed) AS TABLE
    WITH _ts_wanted AS (
        SELECT unnest(map_keys(passed)) AS wanted, unnest(map_values(passed)) AS given
    ),
    _ts_found AS (
        SELECT
            side, wanted, given, needs, names,
            list_filter(given, lambda name: NOT _ts_among(name, names)) AS lacking,
            coalesce(list(column_name ORDER BY place) FILTER (role = wanted), []) AS found
        FROM query_table(columns), _ts_wanted
        GROUP BY ALL
    ),
    _ts_judged AS (
        SELECT
            *,
            CASE
                WHEN lacking <> [] AND (len(lacking) < len(given) OR bool_and(lacking <> []) OVER (PARTITION BY wanted))
                    THEN format('{0} names {1}, which the {2} lack', _ts_role_argument(wanted), _ts_join(lacking), side)
                WHEN len(found) > 1 AND lacking = given
                    THEN format('{0} could each be the {1} column of the {2}; choose with {3}',
                                _ts_join(found, ' and '), wanted, side, _ts_role_argument(wanted))
                WHEN found = [] AND list_contains(needs, wanted)
                    THEN format('the {0} have no {1} column; name it with {2}, or call it one of {3}',
                                side, wanted, _ts_role_argument(wanted), _ts_join(_ts_usual_names()[wanted]))
            END AS problem
        FROM _ts_found
    )
    SELECT arg_min(problem || '. Columns found: ' || _ts_join(names), (side = 'actuals', wanted <> 'time', wanted)) AS problem
    FROM _ts_judged;

-- The SELECT that adds _ts_id and its text key _ts_series. Several id columns become one struct.
-- A table may hold that struct already, as a backtest's forecasts do: its fields then stand in.
CREATE OR REPLACE TEMP MACRO _ts_series_sql(ids) AS
    CASE WHEN len(ids) < 2
        THEN 'SELECT *, _ts_one_id AS _ts_id, _ts_one_id::VARCHAR AS _ts_series FROM _ts_picked'
        ELSE format($$
            SELECT COLUMNS('(?s)^_ts_own (.*)') AS '\1', struct_pack({0}) AS _ts_id, concat_ws(chr(31), {1}) AS _ts_series
            FROM (
                SELECT COLUMNS(*) AS '_ts_own \0', *, unnest(struct_pack(_ts_usual_id), recursive := true), {2}
                FROM _ts_picked
            )$$,
            _ts_join(list_transform(ids, lambda id: format('{0} := {0}', _ts_identifier(id)))),
            _ts_join(list_transform(ids, lambda id: format('coalesce({}::VARCHAR, chr(30))', _ts_identifier(id)))),
            _ts_join(list_transform(ids, lambda id: 'NULL AS ' || _ts_identifier(id)))
        )
    END;

-- A table with its roles added as _ts_id, _ts_series, _ts_ds, _ts_y, _ts_cutoff and _ts_model.
--
-- COLUMNS fails when it matches nothing, so each one also matches a stand-in that comes later in the
-- table. The first match keeps the alias: a passed name beats a usual one, which beats NULL.
CREATE OR REPLACE TEMP MACRO _ts_with_roles(name, passed) AS TABLE
    WITH _ts_usual AS (
        SELECT
            *,
            COLUMNS(lambda c: c = '_ts_none' OR _ts_is_usual(c, 'id', passed)) AS _ts_usual_id,
            COLUMNS(lambda c: c = '_ts_none' OR _ts_is_usual(c, 'time', passed)) AS _ts_usual_time,
            COLUMNS(lambda c: c = '_ts_none' OR _ts_is_usual(c, 'actual', passed)) AS _ts_usual_actual,
            COLUMNS(lambda c: c = '_ts_none' OR _ts_is_usual(c, 'cutoff', passed)) AS _ts_usual_cutoff,
            COLUMNS(lambda c: c = '_ts_none' OR _ts_is_usual(c, 'model', passed)) AS _ts_usual_model
        FROM (SELECT *, NULL AS _ts_none FROM query_table(name))
    ),
    _ts_picked AS (
        SELECT
            *,
            COLUMNS(lambda c: c = '_ts_usual_id' OR _ts_among(c, passed['id'])) AS _ts_one_id,
            COLUMNS(lambda c: c = '_ts_usual_time' OR _ts_among(c, passed['time'])) AS _ts_ds,
            COLUMNS(lambda c: c = '_ts_usual_actual' OR _ts_among(c, passed['actual'])) AS _ts_y,
            COLUMNS(lambda c: c = '_ts_usual_cutoff' OR _ts_among(c, passed['cutoff'])) AS _ts_cutoff,
            COLUMNS(lambda c: c = '_ts_usual_model' OR _ts_among(c, passed['model'])) AS _ts_model
        FROM _ts_usual
    )
    FROM query(_ts_series_sql(passed['id']));

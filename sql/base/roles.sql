-- Which column is the series, the time, the actual, the cutoff and the model.
-- The usual names are declared in tsfm_sql/_base/grammar.py.

-- The names under which pandas saves a frame's row numbers.
CREATE OR REPLACE TEMP MACRO _ts_is_row_number(name) AS regexp_full_match(name, _ts_row_numbers());

-- For each role, the names that the caller `passed` and the `usual` ones that are still free.
CREATE OR REPLACE TEMP MACRO _ts_roles(id_col, time_col, target_col, cutoff_col := NULL, model_col := NULL, models := NULL) AS
    list_transform(
        [[_ts_names(id_col), _ts_names(time_col), _ts_names(target_col), list_filter(_ts_names(cutoff_col), lambda _ts_name: _ts_name <> ''), _ts_names(model_col)]],
        lambda _ts_passed: list_transform(map_entries(_ts_usual_names()), lambda _ts_role, _ts_at: {
            role: _ts_role['key'],
            passed: _ts_passed[_ts_at],
            usual: list_filter(_ts_role['value'], lambda _ts_usual: NOT _ts_among(
                _ts_usual, flatten(_ts_passed) || CASE WHEN _ts_role['key'] = 'actual' THEN _ts_names(models) ELSE [] END
            ))
        })
    )[1];

-- Usual names serve where no passed one exists.
CREATE OR REPLACE TEMP MACRO _ts_found_in(names, roles) AS
    list_transform(roles, lambda r: struct_concat(r, {found: coalesce(
        nullif(list_filter(names, lambda _ts_column: _ts_among(_ts_column, r.passed)), []),
        list_filter(names, lambda _ts_column: list_contains(r.usual, lower(_ts_column)))
    )}));

CREATE OR REPLACE TEMP MACRO _ts_role_argument(role) AS replace(role, 'actual', 'target') || '_col';

-- Python, which has already looked at the content, takes this out of a message.
CREATE OR REPLACE TEMP MACRO _ts_beyond_names() AS ' (SQL goes by names alone; the tsfm-sql command reads more layouts, and untidy files)';

CREATE OR REPLACE TEMP MACRO _ts_columns_found(names) AS
    '. Columns found: ' || regexp_replace(_ts_join(names), ', _ts_(carried|nothing)', '', 'g');

-- A cell's type as a constant, which typeof alone does not give for an untyped NULL.
CREATE OR REPLACE TEMP MACRO _ts_type_of(x) AS regexp_replace(typeof([x]), '\[\]$', '');

-- One row, also for an empty table: its column names and types, in order.
CREATE OR REPLACE TEMP MACRO _ts_schema(name) AS TABLE
    SELECT
        list_value(UNPACK(alias(COLUMNS(_ts_header.*)))) AS names,
        list_value(UNPACK(typeof(COLUMNS(_ts_header.*)))) AS types,
        list_value(UNPACK(_ts_is_number(COLUMNS(_ts_header.*)))) AS are_numbers
    FROM (SELECT 1) LEFT JOIN (FROM query_table(name) LIMIT 0) AS _ts_header ON true;

-- One row for a table: its _ts_schema, and `roles` with the columns `found` for each.
CREATE OR REPLACE TEMP MACRO _ts_header(name, wanted) AS TABLE
    SELECT *, _ts_found_in(names, wanted) AS roles FROM _ts_schema(name);

-- The first thing wrong with a header's roles, or NULL. The table `needs` some roles, and a passed name
-- may be missing from it if it stands `elsewhere`: in the other table's columns.
CREATE OR REPLACE TEMP MACRO _ts_role_problem(side, names, types, roles, needs, elsewhere) AS
    list_any_value(list_transform(roles, lambda r: CASE
        WHEN NOT list_has_all(_ts_lower(r.found), _ts_lower(r.passed))
            AND (r.role <> 'actual' OR list_contains(needs, 'actual'))
            AND (list_has_any(_ts_lower(r.found), _ts_lower(r.passed))
                OR r.role IN ('cutoff', 'model')
                OR NOT list_has_all(_ts_lower(elsewhere), _ts_lower(r.passed)))
            AND NOT coalesce(len(r.passed) > 1 AND types[list_position(names, r.found[1])] LIKE 'STRUCT%', false)
            THEN format('{2} names {3}, which the {0} lack', side, r.role, _ts_role_argument(r.role), _ts_join(r.passed))
        WHEN len(r.found) > 1 AND NOT _ts_among(r.found[1], r.passed)
            THEN format('{3} could each be the {1} column of the {0}; choose with {2}',
                        side, r.role, _ts_role_argument(r.role), _ts_join(r.found, ' and '))
        WHEN r.found = [] AND list_contains(needs, r.role)
            THEN format('the {0} have no {1} column; name it with {2}, or call it one of {3}',
                        side, r.role, _ts_role_argument(r.role), _ts_join(r.usual)) || _ts_beyond_names()
    END)) || _ts_columns_found(names);

-- The SELECT that adds _ts_id, its text key _ts_series, and _ts_ids_are_numbers. Several id columns become one struct.
-- A table may hold that struct already, as a backtest's forecasts do: its fields then stand in.
CREATE OR REPLACE TEMP MACRO _ts_series_sql(ids) AS
    CASE WHEN len(ids) < 2
        THEN 'SELECT *, _ts_one_id AS _ts_id, _ts_id_text(_ts_one_id) AS _ts_series, [_ts_is_number(_ts_one_id)] AS _ts_ids_are_numbers FROM _ts_picked'
        ELSE format($$
            SELECT COLUMNS('(?s)^_ts_own (.*)') AS '\1', struct_pack({0}) AS _ts_id, concat_ws(_ts_id_separator(), {1}) AS _ts_series, [{3}] AS _ts_ids_are_numbers
            FROM (SELECT COLUMNS(*) AS '_ts_own \0', *, unnest(struct_pack(_ts_one_id), recursive := true), {2} FROM _ts_picked)$$,
            _ts_each('{0} := {0},', ids)[:-2],
            _ts_each('coalesce(_ts_id_text({0}), _ts_null_id()), ', ids)[:-3],
            _ts_each('NULL AS {0},', ids),
            _ts_each('_ts_is_number({0}),', ids)
        )
    END;

-- Whether no column plays a role, told from the type of its `_matches` column before the query runs.
CREATE OR REPLACE TEMP MACRO _ts_is_absent(matches) AS prefix(typeof(matches), 'STRUCT(_ts_none ');

-- A table with its roles added as _ts_id, _ts_series, _ts_ds, _ts_y, _ts_cutoff and _ts_model.
-- Of several columns with one alias the first keeps it: a passed name beats a usual one, which beats NULL.
-- Only _ts_cutoff is left out where there is none, so that it can take the type of the time.
CREATE OR REPLACE TEMP MACRO _ts_with_roles(name, roles, id_col) AS TABLE
    WITH _ts_padded AS (SELECT *, NULL AS _ts_none FROM query_table(name))
    FROM query(
        'WITH _ts_picked AS (SELECT *, '
        || _ts_join(list_transform(roles, lambda r, i: format(
            $$COLUMNS({1}) AS '{0}\1', COLUMNS({2}) AS '{0}{3}', struct_pack(UNPACK(COLUMNS({1} || '|' || {2}))) AS {0}_matches$$,
            ['_ts_one_id', '_ts_ds', '_ts_y', '_ts_cutoff', '_ts_model'][i],
            _ts_literal(_ts_pattern(r['passed'])),
            _ts_literal(_ts_pattern(r['usual'])),
            if(r['role'] = 'cutoff', '\1', '')
        )))
        || ' FROM _ts_padded) '
        || list_transform([_ts_names(id_col)], lambda _ts_all_ids: _ts_series_sql(_ts_all_ids))[1]
    );

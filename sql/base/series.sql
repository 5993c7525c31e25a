-- A table of actuals, read alone: its own columns, then those of _ts_with_roles and _ts_t.
CREATE OR REPLACE TEMP MACRO _ts_actual_rows(actuals, id_col, time_col, target_col, caller := 'actuals') AS TABLE
    WITH _ts_raw AS NOT MATERIALIZED (FROM query(_ts_open(actuals)))
    SELECT *, _ts_tick(_ts_ds) AS _ts_t
    FROM _ts_with_roles('_ts_raw', _ts_roles(id_col, time_col, target_col), id_col)
    WHERE (
        SELECT _ts_require(caller, _ts_role_problem('actuals', names, types, roles[:3], ['time', 'actual'], []::VARCHAR[]))
        FROM _ts_header('_ts_raw', _ts_roles(id_col, time_col, target_col))
    );

-- The same under fixed names. `series` is the id as text, never NULL, and `t` orders the times.
CREATE OR REPLACE TEMP MACRO _ts_actuals(actuals, id_col, time_col, target_col, caller := 'actuals') AS TABLE
    SELECT
        _ts_id AS unique_id,
        coalesce(_ts_series, chr(30)) AS series,
        _ts_ds AS ds,
        _ts_t AS t,
        _ts_actual(_ts_y) AS y
    FROM _ts_actual_rows(actuals, id_col, time_col, target_col, caller);

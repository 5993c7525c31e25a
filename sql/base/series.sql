-- An opened table of actuals, read alone: its own columns, then those of _ts_with_roles and _ts_t.
CREATE OR REPLACE TEMP MACRO _ts_actual_rows(actuals, id_col, time_col, target_col, caller := 'actuals') AS TABLE
    SELECT *, _ts_tick(_ts_ds) AS _ts_t
    FROM _ts_with_roles(actuals, _ts_roles(id_col, time_col, target_col), id_col)
    WHERE (
        SELECT _ts_require(caller, _ts_role_problem('actuals', names, types, roles[:3], ['time', 'actual'], []::VARCHAR[]))
        FROM _ts_header(actuals, _ts_roles(id_col, time_col, target_col))
    );

-- The same under fixed names. `series` is the id as text, never NULL, and `t` orders the times.
CREATE OR REPLACE TEMP MACRO _ts_actuals(actuals, id_col, time_col, target_col, caller := 'actuals', season := NULL) AS TABLE
    SELECT
        _ts_id AS unique_id,
        _ts_series_key(_ts_series, true) AS series,
        _ts_ds AS ds,
        _ts_t AS t,
        _ts_actual(_ts_y) AS y,
        COLUMNS(_ts_pattern(_ts_names(_ts_season_column(season)))) AS own_season
    FROM _ts_actual_rows(actuals, id_col, time_col, target_col, caller)
    WHERE (SELECT _ts_require(caller, _ts_season_problem(season, names)) FROM _ts_schema(actuals));

CREATE OR REPLACE TEMP MACRO _ts_season_problem(season, names) AS
    CASE WHEN NOT _ts_among(_ts_season_column(season), names)
        THEN 'season must be a whole number or a column of the actuals, not ' || season::VARCHAR || _ts_columns_found(names)
    END;

CREATE OR REPLACE TEMP MACRO _ts_no_time(unique_id) AS
    'a row of the actuals has no time (' || _ts_key(unique_id, 'NULL') || '); remove it or give it one';

CREATE OR REPLACE TEMP MACRO _ts_repeated_time(unique_id, ds) AS
    'duplicate key in the actuals (' || _ts_key(unique_id, ds)
    || '); keep one row per series and time, by summing transactions (ts_resample) or picking one revision (ts_vintage), or name all the series'' columns with id_col';

-- The calendars of those actuals, where every row is used, so a time that is missing or repeated is an error.
CREATE OR REPLACE TEMP MACRO _ts_strict_calendar(actuals, settings) AS TABLE
    WITH _ts_timed AS NOT MATERIALIZED (
        SELECT * REPLACE (coalesce(t, error(settings['caller'] || ': ' || _ts_no_time(unique_id))) AS t) FROM query_table(actuals)
    )
    FROM _ts_calendar('_ts_timed', settings)
    WHERE CASE WHEN repeated IS NULL THEN true
        ELSE error(settings['caller'] || ': ' || _ts_repeated_time(unique_id, _ts_time_text(repeated, ds)))
    END;

-- The columns that play a role, known before the query runs: those passed, or else any with a usual name.
CREATE OR REPLACE TEMP MACRO _ts_role_names(role) AS if(role['passed'] = [], role['usual'], role['passed']);

-- What is wrong with the arguments of ts_resample, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_resampling_problem(every, how, anchor, label, has_periods) AS
    CASE
        WHEN (every IS NOT NULL) = has_periods THEN 'pass either every, such as week or month, or a table of periods'
        WHEN NOT has_periods AND _ts_period_length(every) IS NULL
            THEN 'every must be hour, day, week, month, quarter or year, or several of one such as 4 weeks, not ' || every::VARCHAR
        WHEN list_position(['sum', 'mean'], how) IS NULL THEN 'how must be sum or mean, not ' || coalesce(how, 'NULL')
        WHEN list_position(['start', 'end'], label) IS NULL THEN 'label must be start or end, not ' || coalesce(label, 'NULL')
        WHEN anchor IS NULL THEN NULL
        WHEN has_periods THEN 'anchor must not be passed with periods, which have their own dates'
        WHEN _ts_given_date(anchor) % _ts_slot_length() IS DISTINCT FROM 0
            THEN 'anchor must be a date such as 2024-01-31, or a time on a quarter of an hour, not ' || anchor::VARCHAR
    END;

-- A value under the name of a column.
CREATE OR REPLACE TEMP MACRO _ts_in_place_of(cell, value) AS CASE WHEN alias(cell) IS NOT NULL THEN value END;

-- The actuals as rows of unique_id, series, ds, t and y, with each id as "_ts_part NAME" and each column to keep as "_ts_by NAME".
-- `series` is a fingerprint, because grouping by the ids themselves takes twice the memory.
CREATE OR REPLACE TEMP MACRO _ts_rows_to_sum(actuals, keep, roles, id_col) AS TABLE
    WITH _ts_given AS NOT MATERIALIZED (FROM _ts_with_roles(actuals, roles, id_col)),
    _ts_with_ids AS NOT MATERIALIZED (FROM _ts_with_copies('_ts_given', '_ts_part', _ts_role_names(roles[1])))
    SELECT
        COLUMNS('^_ts_(part|by) '), _ts_id AS unique_id, _ts_ds AS ds, _ts_tick(_ts_ds) AS t, _ts_actual(_ts_y) AS y,
        -- A function of one column is computed once for each entry of a file's dictionary.
        CASE WHEN len(_ts_names(id_col)) < 2 THEN _ts_fingerprint(_ts_id) ELSE hash(UNPACK(_ts_fingerprint(COLUMNS('^_ts_part ')))) END AS series
    FROM _ts_with_copies('_ts_with_ids', '_ts_by', [
        _ts_name FOR _ts_name IN _ts_names(keep) IF NOT _ts_among(_ts_name, flatten([_ts_role_names(_ts_role) FOR _ts_role IN roles[:3]]))
    ]);

-- Takes those. Gives a row per series, with its ids and its place in their order, `sid`.
CREATE OR REPLACE TEMP MACRO _ts_series_to_sum(rows) AS TABLE
    SELECT
        *,
        nullif(concat_ws('/', UNPACK(COLUMNS('^_ts_part '))), '') AS unique_id,
        (row_number() OVER (ORDER BY row(UNPACK(COLUMNS('^_ts_part '))) ASC, series ASC))::INTEGER AS sid
    FROM (SELECT series, any_value(COLUMNS('^_ts_part ')) AS '\0' FROM query_table(rows) GROUP BY series);

-- ts_resample on opened tables, in no order, and with some more columns that begin with _ts_.
-- _ts_lacking is the key of a period that an absent step makes NULL.
CREATE OR REPLACE TEMP MACRO _ts_resampled(
    actuals, every, how, anchor, label, periods, keep, gaps, id_col, time_col, target_col, time_zone
) AS TABLE
    WITH _ts_unchecked AS NOT MATERIALIZED (FROM _ts_rows_to_sum(actuals, keep, _ts_roles(id_col, time_col, target_col), id_col)),
    _ts_verdict AS MATERIALIZED (
        SELECT _ts_require('ts_resample', coalesce(
            _ts_resampling_problem(every, how::VARCHAR, anchor, label::VARCHAR, periods IS NOT NULL),
            _ts_setting_problem(_ts_settings('ts_resample', gaps := gaps)),
            _ts_lack_problem('id_col', id_col, names),
            _ts_role_problem('actuals', names, types, roles[:3], ['time', 'actual'], []::VARCHAR[]),
            _ts_lack_problem('keep', keep, names)
        ))
        FROM _ts_header(actuals, _ts_roles(id_col, time_col, target_col))
    ),
    _ts_rows AS NOT MATERIALIZED (FROM _ts_unchecked WHERE (FROM _ts_verdict)),
    _ts_example AS MATERIALIZED (SELECT unique_id, ds, t FROM _ts_rows LIMIT 1),

    -- All of this is small: the periods, the slots that hold rows, and the steps that each period should have.
    _ts_moments AS MATERIALIZED (FROM _ts_moments_of('_ts_rows', '_ts_example')),
    _ts_clock AS MATERIALIZED (FROM _ts_clock_of('_ts_moments', '_ts_example', _ts_period_length(every), time_zone::VARCHAR)),
    _ts_walls AS MATERIALIZED (
        SELECT slot, _ts_wall(clock, slot * _ts_slot_length()) AS wall FROM (SELECT DISTINCT _ts_slot(t) AS slot FROM _ts_moments), _ts_clock
    ),
    _ts_periods AS MATERIALIZED (FROM _ts_periods_over('_ts_walls', '_ts_clock', every, anchor, label, periods)),
    _ts_slots AS MATERIALIZED (FROM _ts_placed_slots('_ts_walls', '_ts_periods')),
    _ts_regular AS MATERIALIZED (FROM _ts_regular_series('_ts_rows', '_ts_moments', '_ts_example', gaps)),
    _ts_grids AS MATERIALIZED (FROM _ts_grids_of('_ts_regular', '_ts_slots', '_ts_periods', '_ts_clock', '_ts_example')),
    _ts_finished AS MATERIALIZED (
        -- The lists are for a table with no time, as nothing can be cast to an untyped NULL.
        SELECT grid_number, nth, n_due, cast_to_type([_ts_time_text(_ts_instant(clock, wall), ds)], [ds])[1] AS period
        FROM _ts_due_steps('_ts_grids', '_ts_slots', '_ts_periods', '_ts_clock', '_ts_moments')
        JOIN (SELECT nth, if(label = 'end', end_wall - _ts_before_end(length), first_wall) AS wall FROM _ts_periods) USING (nth), _ts_clock, _ts_example
        WHERE n_due IS NOT NULL
    ),

    _ts_places AS (SELECT slot, place, unit_wall, (SELECT max(grid_number) > 0 FROM _ts_grids) AS has_own_grids FROM _ts_slots),
    -- A NULL is summed as NaN, which spoils the sum. DuckDB skips the aggregates that the arguments do not need.
    _ts_totals AS MATERIALIZED (
        SELECT
            series, place,
            sum(coalesce(y, 'nan'::DOUBLE)) AS total,
            CASE WHEN gaps <> 'zero' THEN list_unique(list(t) FILTER (how = 'mean' OR has_own_grids))::INTEGER END AS n_times,
            CASE WHEN gaps = 'missing' THEN list_unique(list(unit_wall))::INTEGER END AS n_units,
            CASE WHEN _ts_names(keep) <> [] THEN struct_pack(UNPACK(_ts_range_of(COLUMNS('^_ts_by ')))) END AS kept
        FROM _ts_many('_ts_rows') JOIN _ts_places ON _ts_slot(t) = slot
        GROUP BY series, place
    ),
    _ts_spans AS (
        SELECT
            series, (min(place) + 1) // 2 AS first_nth, if(gaps = 'zero', (SELECT max(nth) FROM _ts_periods), max(place) // 2) AS last_nth,
            CASE WHEN gaps = 'rows' THEN list(place // 2) FILTER (place % 2 = 0) END AS own_nths,
            count(*) AS n_present, struct_pack(UNPACK(_ts_whole_range(COLUMNS('^_ts_by ')))) AS kept_in_series
        FROM (SELECT series, place, unnest(kept) FROM _ts_totals)
        GROUP BY series
    ),
    _ts_series AS MATERIALIZED (
        SELECT * EXCLUDE (owner, grid_number), coalesce(grid_number, 0) AS grid_number
        FROM _ts_series_to_sum('_ts_rows') JOIN _ts_spans USING (series)
        LEFT JOIN (SELECT series AS owner, grid_number FROM _ts_grids) ON owner = if(gaps = 'zero', 0, series)
    ),
    _ts_fillable AS (
        SELECT _ts_require('ts_resample', CASE WHEN gaps <> 'rows' AND n_absent > _ts_most_filled() THEN _ts_says_too_many_steps(
            format('{:,}', n_absent), _ts_path_key(worst, NULL), _ts_time_text(first_t, ds), _ts_time_text(last_t, ds)
        ) END)
        FROM (SELECT sum(last_nth - first_nth + 1 - n_present)::BIGINT AS n_absent, arg_max(unique_id, last_nth - first_nth) AS worst FROM _ts_series),
            (SELECT min(t) AS first_t, max(t) AS last_t FROM _ts_moments), _ts_example
    ),
    _ts_wanted AS (
        SELECT * EXCLUDE (own_nths), unnest(coalesce(own_nths, generate_series(first_nth, last_nth)))::INTEGER AS nth FROM _ts_series WHERE (FROM _ts_fillable)
    ),
    _ts_judged AS (
        SELECT
            *, unnest(coalesce(kept, kept_in_series)),
            gaps = 'missing' AND coalesce(if(grid_number = 0, n_units, n_times), 0) < n_due AS is_lacking
        FROM _ts_many('_ts_wanted') JOIN _ts_finished USING (grid_number, nth)
        LEFT JOIN (SELECT * EXCLUDE (place), place // 2 AS nth FROM _ts_totals WHERE place % 2 = 0) USING (series, nth)
        WHERE total IS NOT NULL OR gaps = 'zero' OR is_lacking
    ),
    _ts_own_names AS (
        SELECT
            COLUMNS(_ts_pattern(_ts_role_names(_ts_roles(id_col, time_col, target_col)[2]))) AS '_ts_time \0',
            struct_pack(UNPACK(COLUMNS(_ts_pattern(_ts_role_names(_ts_roles(id_col, time_col, target_col)[2]))))) AS time_matches,
            COLUMNS(_ts_pattern(_ts_role_names(_ts_roles(id_col, time_col, target_col)[3]))) AS '_ts_actual \0'
        FROM (SELECT 1) LEFT JOIN (SELECT *, NULL AS _ts_none FROM query_table(actuals) LIMIT 0) ON true
    )
    SELECT
        COLUMNS('(?s)^_ts_part (.*)') AS '\1',
        _ts_in_place_of(COLUMNS('(?s)^_ts_time (.*)'), period) AS '\1',
        _ts_in_place_of(COLUMNS('(?s)^_ts_actual (.*)'), CASE
            WHEN is_lacking OR isnan(total) THEN NULL
            WHEN how = 'sum' THEN coalesce(total, 0)
            ELSE coalesce(total, 0) / nullif(if(gaps = 'zero', n_due, n_times), 0)
        END) AS '\1',
        _ts_if_constant(COLUMNS('(?s)^_ts_by (.*)')) AS '\1',
        -- With no column at all, DuckDB's error would come before ours.
        unnest({yes: {ds: NULL}, no: {_ts_no_ds: 0}}[if(_ts_is_absent(time_matches), 'yes', 'no')]),
        CASE WHEN is_lacking THEN _ts_key(unique_id, period) END AS _ts_lacking,
        sid AS _ts_sid, nth AS _ts_nth
    FROM _ts_judged, _ts_own_names
    WHERE _ts_require('ts_resample', CASE WHEN total IS NOT NULL THEN _ts_varying(COLUMNS('^_ts_by '), 'period', _ts_key(unique_id, period)) END);

-- The actuals by period: the id columns, the time and the actual under their own names, then the columns to `keep`.
--
-- Rows at one time are summed first. A period that reaches beyond the table's first or last time is left out.
CREATE OR REPLACE TEMP MACRO ts_resample(
    actuals, every := NULL, how := 'sum', anchor := NULL, label := 'start', periods := NULL, keep := NULL, gaps := 'missing',
    id_col := NULL, time_col := NULL, target_col := NULL, time_zone := NULL
) AS TABLE
    WITH _ts_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, keep))),
    _ts_own_periods AS (FROM query(_ts_open(periods)))
    SELECT COLUMNS(lambda name: NOT prefix(name, '_ts_'))
    FROM _ts_resampled(
        '_ts_source', every, how, anchor, label, CASE WHEN periods IS NOT NULL THEN '_ts_own_periods' END, keep, gaps, id_col, time_col, target_col, time_zone
    )
    ORDER BY _ts_sid ASC, _ts_nth ASC;

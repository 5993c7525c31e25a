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

-- An id as a part of its series' text. The stand-in that _ts_with_copies adds is none.
CREATE OR REPLACE TEMP MACRO _ts_part_text(id) AS CASE WHEN NOT suffix(alias(id), '_ts_none') THEN _ts_key_text(id) END;

-- As one more key, this keeps 'a' and 'A' apart under any collation.
CREATE OR REPLACE TEMP MACRO _ts_bytes(id) AS CASE WHEN typeof(id) = 'VARCHAR' THEN encode(id::VARCHAR) END;

-- A value under the name of a column.
CREATE OR REPLACE TEMP MACRO _ts_in_place_of(cell, value) AS CASE WHEN alias(cell) IS NOT NULL THEN value END;

-- ts_resample on opened tables, with some more columns that begin with _ts_. `periods` has no rows where `every` is given.
-- _ts_lacking is the key of a period that an absent step makes NULL.
CREATE OR REPLACE TEMP MACRO _ts_resampled(
    actuals, every, how, anchor, label, periods, keep, gaps, id_col, time_col, target_col, time_zone
) AS TABLE
    WITH _ts_given AS NOT MATERIALIZED (
        FROM _ts_actual_rows(actuals, id_col, time_col, target_col, 'ts_resample')
        WHERE (
            SELECT _ts_require('ts_resample', coalesce(
                _ts_resampling_problem(every, how::VARCHAR, anchor, label::VARCHAR, periods IS NOT NULL),
                _ts_setting_problem(_ts_settings('ts_resample', gaps := gaps)),
                replace(_ts_keep_problem(id_col, names), 'keep names', 'id_col names'),
                _ts_keep_problem(keep, names)
            ))
            FROM _ts_schema(actuals)
        )
    ),
    _ts_with_ids AS NOT MATERIALIZED (FROM _ts_with_copies('_ts_given', '_ts_part', _ts_role_names(_ts_roles(id_col, time_col, target_col)[1]))),
    _ts_rows AS NOT MATERIALIZED (
        SELECT
            COLUMNS('^_ts_(part|by) '), _ts_id AS unique_id,
            concat_ws(_ts_id_separator(), UNPACK(_ts_part_text(COLUMNS('^_ts_part ')))) COLLATE C AS series,
            _ts_ds AS ds, CASE WHEN abs(_ts_t) < 1e18 THEN _ts_t END AS t, _ts_actual(_ts_y) AS y
        FROM _ts_with_copies('_ts_with_ids', '_ts_by', list_filter(_ts_names(keep), lambda _ts_name: NOT _ts_among(
            _ts_name, flatten([_ts_role_names(_ts_role) FOR _ts_role IN _ts_roles(id_col, time_col, target_col)[:3]])
        )))
    ),
    _ts_example AS MATERIALIZED (
        FROM (SELECT unique_id, ds FROM _ts_rows WHERE ds IS NOT NULL LIMIT 1)
        WHERE _ts_require('ts_resample', _ts_summing_problem(unique_id, ds, NULL, NULL))
    ),
    _ts_all_moments AS MATERIALIZED (FROM _ts_moments_of('_ts_rows')),
    _ts_moments AS MATERIALIZED (
        FROM _ts_all_moments
        WHERE (
            SELECT _ts_require('ts_resample', min(_ts_no_time(unique_id)))
            FROM (FROM _ts_rows, (SELECT 1 FROM _ts_all_moments WHERE t IS NULL) WHERE t IS NULL)
        )
    ),

    -- All of this is small: the periods, the slots that hold rows, and the steps that each period should have.
    _ts_clock AS MATERIALIZED (FROM _ts_clock_of('_ts_moments', '_ts_example', _ts_period_length(every), time_zone::VARCHAR)),
    _ts_walls AS MATERIALIZED (
        SELECT slot, _ts_wall(clock, slot * _ts_slot_length()) AS wall FROM (SELECT DISTINCT _ts_slot(t) AS slot FROM _ts_moments), _ts_clock
    ),
    _ts_periods AS MATERIALIZED (FROM _ts_periods_over('_ts_walls', '_ts_clock', every, anchor, label, periods)),
    _ts_slots AS MATERIALIZED (FROM _ts_placed_slots('_ts_walls', '_ts_periods')),
    _ts_regular AS MATERIALIZED (FROM _ts_regular_series('_ts_rows', '_ts_moments', '_ts_example', gaps)),
    _ts_grids AS MATERIALIZED (FROM _ts_grids_of('_ts_regular', '_ts_slots', '_ts_periods', '_ts_clock', '_ts_example')),
    _ts_due AS MATERIALIZED (FROM _ts_due_steps('_ts_grids', '_ts_slots', '_ts_periods', '_ts_clock', '_ts_moments')),

    -- Grouping by the ids as they are is quicker than by their text.
    _ts_added AS (
        SELECT
            COLUMNS('^_ts_part '), hash(UNPACK(_ts_bytes(COLUMNS('^_ts_part ')))) AS fingerprint, place,
            CASE WHEN count(y) = count(*) THEN sum(y) END AS total,
            CASE WHEN gaps <> 'zero' THEN list_unique(list(t)) ELSE 0 END AS n_times,
            CASE WHEN gaps = 'missing' THEN list_unique(list(unit_wall)) ELSE 0 END AS n_units,
            _ts_range_of(COLUMNS('^_ts_by ')) AS '\0'
        FROM _ts_rows JOIN (SELECT slot, place, unit_wall FROM _ts_slots) ON _ts_slot(t) = slot
        GROUP BY ALL
    ),
    _ts_totals AS MATERIALIZED (
        SELECT *, concat_ws(_ts_id_separator(), UNPACK(_ts_part_text(COLUMNS('^_ts_part ')))) COLLATE C AS series FROM _ts_added
    ),
    _ts_spans AS MATERIALIZED (
        SELECT *, _ts_shown(nullif(series, '')) AS shown, (row_number() OVER (ORDER BY ids ASC NULLS LAST, series ASC))::INTEGER AS sid
        FROM (
            SELECT
                series, any_value(COLUMNS('^_ts_part ')) AS '\0', any_value(row(UNPACK(COLUMNS('^_ts_part ')))) AS ids,
                (min(place) + 1) // 2 AS first_nth, max(place) // 2 AS last_nth,
                _ts_whole_range(COLUMNS('^_ts_by ')) AS '\0'
            FROM _ts_totals
            GROUP BY series
        )
    ),
    _ts_present AS MATERIALIZED (
        SELECT sid, place // 2 AS nth, total, n_times, n_units, true AS is_present, COLUMNS('^_ts_by ')
        FROM _ts_totals JOIN (SELECT series, sid FROM _ts_spans) USING (series)
        WHERE place % 2 = 0
    ),
    _ts_reaches AS (
        SELECT * REPLACE (CASE gaps WHEN 'zero' THEN (SELECT max(nth) FROM _ts_periods) WHEN 'missing' THEN last_nth END AS last_nth) FROM _ts_spans
    ),
    _ts_absent AS (
        FROM (
            SELECT sid, unnest(generate_series(first_nth, last_nth))::INTEGER AS nth, 0 AS total, 0 AS n_times, 0 AS n_units, COLUMNS('^_ts_by ')
            FROM _ts_reaches
            WHERE (
                SELECT _ts_require('ts_resample', CASE WHEN sum(last_nth - first_nth + 1) > _ts_most_filled() + (SELECT count(*) FROM _ts_present) THEN
                    _ts_says_too_many_steps(
                        format('{:,}', sum(last_nth - first_nth + 1)::BIGINT), _ts_path_key(arg_max(shown, last_nth - first_nth), NULL),
                        (SELECT _ts_time_text(min(t), any_value(ds)) FROM _ts_moments, _ts_example),
                        (SELECT _ts_time_text(max(t), any_value(ds)) FROM _ts_moments, _ts_example)
                    )
                END)
                FROM _ts_reaches
            )
        )
        ANTI JOIN _ts_present USING (sid, nth)
    ),
    _ts_named AS (
        SELECT sid, shown, COLUMNS('^_ts_part '), coalesce(grid_number, 0) AS grid_number
        FROM _ts_spans LEFT JOIN (SELECT series AS owner, grid_number FROM _ts_grids) ON owner = if(gaps = 'zero', '', series)
    ),
    _ts_labels AS MATERIALIZED (
        SELECT grid_number, nth, n_due, _ts_time_like(_ts_instant(clock, wall), ds) AS period
        FROM _ts_due
        JOIN (SELECT nth, if(label = 'end', end_wall - _ts_before_end(end_wall - first_wall), first_wall) AS wall FROM _ts_periods) USING (nth),
            _ts_clock, _ts_example
        WHERE n_due IS NOT NULL
    ),
    _ts_judged AS (
        SELECT *, gaps = 'missing' AND if(grid_number = 0, n_units, n_times) < n_due AS is_lacking
        FROM (FROM _ts_present UNION ALL BY NAME FROM _ts_absent) JOIN _ts_named USING (sid) JOIN _ts_labels USING (grid_number, nth)
        WHERE gaps = 'zero' OR n_due + n_times > 0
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
            WHEN is_lacking THEN NULL
            WHEN how = 'sum' THEN total
            ELSE total / nullif(if(gaps = 'zero', n_due, n_times), 0)
        END) AS '\1',
        _ts_if_constant(COLUMNS('(?s)^_ts_by (.*)')) AS '\1',
        -- With no column at all, DuckDB's error would come before ours.
        unnest({yes: {ds: NULL}, no: {_ts_no_ds: 0}}[if(_ts_is_absent(time_matches), 'yes', 'no')]),
        CASE WHEN is_lacking THEN _ts_key(shown, period) END AS _ts_lacking,
        sid AS _ts_sid, nth AS _ts_nth
    FROM _ts_judged, _ts_own_names
    WHERE _ts_require('ts_resample', CASE WHEN is_present THEN _ts_varying(COLUMNS('^_ts_by '), 'period', _ts_key(shown, period)) END);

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

-- One row per series and time from actuals that were revised, with all its columns.
--
-- `release` is 'latest', 'first', a number n for the n-th publication of each value, or a date for the latest one by then.
-- `as_of_col` is the column of publication dates: by default as_of, vintage or vintage_date.
CREATE OR REPLACE TEMP MACRO ts_vintage(actuals, release := 'latest', as_of_col := NULL, id_col := NULL, time_col := NULL) AS TABLE
    WITH _ts_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col))),
    _ts_asked AS (
        SELECT
            CASE WHEN release::VARCHAR = 'first' THEN 1 WHEN regexp_full_match(release::VARCHAR, '[1-9]\d{0,5}(\.0*)?') THEN TRY_CAST(release::VARCHAR AS BIGINT) END AS _ts_nth,
            -- A date lasts until its day is over.
            _ts_given_date(release) + if(contains(release::VARCHAR, ':'), 1, _ts_day()) AS _ts_before,
            _ts_require('ts_vintage', coalesce(
                CASE WHEN coalesce(_ts_nth, _ts_before) IS NULL AND release::VARCHAR IS DISTINCT FROM 'latest'
                    THEN 'release must be latest, first, a whole number from 1, or a date such as 2024-01-31, not ' || coalesce(release::VARCHAR, 'NULL')
                END,
                _ts_role_problem('actuals', names, types, roles[:2] || _ts_found_in(names, [_ts_as_of_role(as_of_col)]), ['time', 'as_of'], []::VARCHAR[])
            )) AS _ts_is_sound
        FROM _ts_header('_ts_source', _ts_roles(id_col, time_col, NULL))
    ),
    _ts_hashed AS NOT MATERIALIZED (SELECT *, hash(UNPACK(COLUMNS(*))) AS _ts_cells FROM _ts_source WHERE (SELECT _ts_is_sound FROM _ts_asked)),
    _ts_rows AS NOT MATERIALIZED (
        SELECT *, _ts_tick(_ts_ds) AS _ts_t, _ts_tick(_ts_as_of) AS _ts_published
        FROM (
            SELECT *, COLUMNS(_ts_pattern(_ts_role_names(_ts_as_of_role(as_of_col)))) AS _ts_as_of
            FROM _ts_with_roles('_ts_hashed', _ts_roles(id_col, time_col, NULL), id_col)
        )
    ),
    _ts_ranked AS (
        SELECT *, dense_rank() OVER _ts_in_turn AS _ts_rank, lead(_ts_published) OVER _ts_in_turn AS _ts_next, lead(_ts_cells) OVER _ts_in_turn AS _ts_next_cells
        FROM _ts_rows
        WINDOW _ts_in_turn AS (PARTITION BY _ts_series COLLATE C, _ts_t ORDER BY _ts_published ASC)
    )
    SELECT COLUMNS(lambda name: NOT prefix(name, '_ts_'))
    FROM _ts_ranked, _ts_asked
    WHERE CASE
        WHEN _ts_t IS NULL THEN error('ts_vintage: ' || _ts_no_time(_ts_id))
        WHEN _ts_published IS NULL THEN error('ts_vintage: a row of the actuals has no publication date (' || _ts_key(_ts_id, _ts_ds) || '); remove it or give it one')
        WHEN _ts_before IS NOT NULL AND _ts_time_kind(_ts_as_of) = 'a number'
            THEN error(format('ts_vintage: release must be latest, first or a number where the publications are numbered, such as {}', _ts_as_of::VARCHAR))
        WHEN _ts_next = _ts_published AND _ts_next_cells <> _ts_cells THEN error(format(
            'ts_vintage: two values for one publication date: ({}) has different rows as of {}. Keep one of them, or name all the series'' columns with id_col',
            _ts_key(_ts_id, _ts_ds), _ts_as_of::VARCHAR
        ))
        -- Of exact copies, the last stands for all.
        WHEN _ts_next = _ts_published THEN false
        WHEN _ts_nth IS NOT NULL THEN _ts_rank = _ts_nth
        WHEN _ts_before IS NOT NULL THEN _ts_published < _ts_before AND coalesce(_ts_next >= _ts_before, true)
        ELSE _ts_next IS NULL
    END
    ORDER BY _ts_id ASC NULLS LAST, _ts_series ASC, _ts_t ASC;

-- The column of publication dates, as one of _ts_roles.
CREATE OR REPLACE TEMP MACRO _ts_as_of_role(as_of_col) AS {role: 'as_of', passed: _ts_names(as_of_col), usual: _ts_as_of_names()};

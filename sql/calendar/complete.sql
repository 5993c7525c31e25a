-- Takes calendars. Gives each absent step between a series' first and last row: series, t, and an `example` of its times.
CREATE OR REPLACE TEMP MACRO _ts_absent_times(calendars) AS TABLE
    WITH _ts_holed AS (
        SELECT series, ds, grid, times, _ts_ranks(grid, own_positions) AS ranks
        FROM (SELECT *, [_ts_nearest_position(grid, t) FOR t IN times] AS own_positions FROM query_table(calendars))
        WHERE grid.step IS NOT NULL
    ),
    _ts_neighbours AS (
        SELECT series, ds, grid, unnest(times) AS before, unnest(ranks) AS own_rank, unnest(ranks[2:]) AS next_rank
        FROM _ts_holed
        WHERE ranks[-1] >= len(ranks)
    ),
    _ts_absent AS (SELECT *, unnest(range(own_rank + 1, next_rank)) AS rank FROM _ts_neighbours WHERE next_rank > own_rank + 1)
    SELECT series, ds AS example, _ts_time_from(grid, before, _ts_position_of_rank(grid, rank)) AS t
    FROM _ts_absent;

-- A cell, or, if its column is one of `names`, that name's text in the cell's type. A whole-number type would round a fraction.
CREATE OR REPLACE TEMP MACRO _ts_replaced(cell, names, texts) AS
    CASE
        WHEN NOT list_contains(names, alias(cell)) THEN cell
        WHEN typeof(cell) NOT IN ('FLOAT', 'DOUBLE') AND alias(cell) = names[2]
            AND TRY_CAST(cast_to_type(texts[2], cell) AS DOUBLE) <> TRY_CAST(texts[2] AS DOUBLE)
            THEN error(format('ts_complete: fill {} does not fit {}, which is {}; cast it to DOUBLE', texts[2], alias(cell), typeof(cell)))
        ELSE cast_to_type(texts[list_position(names, alias(cell))], cell)
    END;

-- The actuals, with a row for each absent step between a series' first and last. Its actual is `fill`.
--
-- Its other columns have the value that is the same all through the series, or else NULL. Closed times get no row,
-- and an irregular series none at all. Under gaps := 'zero' every series takes the table's finest step, and `fill` is 0 unless given.
CREATE OR REPLACE TEMP MACRO ts_complete(
    actuals, fill := NULL, id_col := NULL, time_col := NULL, target_col := NULL, gaps := 'missing'
) AS TABLE
    WITH _ts_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col))),
    _ts_given AS NOT MATERIALIZED (
        SELECT COLUMNS(lambda name: NOT prefix(name, '_ts_')), _ts_id, _ts_series_key(_ts_series, true) AS _ts_series, _ts_t
        FROM _ts_actual_rows('_ts_source', id_col, time_col, target_col, 'ts_complete')
    ),
    _ts_rows AS NOT MATERIALIZED (FROM _ts_actuals('_ts_source', id_col, time_col, target_col, 'ts_complete')),
    _ts_calendars AS (FROM _ts_strict_calendar('_ts_rows', _ts_settings('ts_complete', gaps := gaps, needs := ['filled']))),
    _ts_constants AS (SELECT _ts_series, _ts_only(_ts_cell(COLUMNS(* EXCLUDE (_ts_series, _ts_t)))) AS '\0' FROM _ts_given GROUP BY _ts_series),
    _ts_new_texts AS (
        SELECT
            series AS _ts_series,
            t AS _ts_t,
            [roles[2].found[1], roles[3].found[1]] AS _ts_changed,
            [_ts_time_text(t, example), coalesce(fill::VARCHAR, CASE WHEN gaps = 'zero' THEN '0' END)] AS _ts_texts
        FROM _ts_absent_times('_ts_calendars'), _ts_header('_ts_source', _ts_roles(id_col, time_col, target_col))
    ),
    _ts_added AS (
        SELECT _ts_id, _ts_replaced(COLUMNS(* EXCLUDE (_ts_id, _ts_changed, _ts_texts)), _ts_changed, _ts_texts) AS '\0'
        FROM _ts_constants JOIN _ts_new_texts USING (_ts_series)
    )
    SELECT * EXCLUDE (_ts_id, _ts_series, _ts_t)
    FROM (FROM _ts_given UNION ALL BY NAME FROM _ts_added)
    ORDER BY _ts_id ASC NULLS LAST, _ts_series ASC, _ts_t ASC;

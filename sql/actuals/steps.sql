-- Which steps a period of ts_resample should hold: those of a series' calendar, or for transactions its days.

-- Takes rows (unique_id, series, ds, t), their moments and an example row. Gives the series whose step is sure:
-- series, unique_id, ds and grid. Where an absent row is 0, all the table's times are one series, 0.
CREATE OR REPLACE TEMP MACRO _ts_regular_series(rows, moments, example, gaps) AS TABLE
    WITH _ts_together AS (
        SELECT unique_id, 0 AS series, ds, t, 0 AS y FROM query_table(moments), (SELECT unique_id, ds FROM query_table(example)) WHERE NOT are_stamps
    ),
    _ts_calendars AS MATERIALIZED (
        SELECT
            series, unique_id, ds, grid, _ts_time_text(repeated, ds) AS repeated,
            -- A few sales may be evenly spaced by chance.
            (len(times) >= 3 AND grid.step IN (7 * _ts_day(), _ts_month(), 3 * _ts_month(), 12 * _ts_month()))
                OR (len(times) >= 4 AND usual = grid.step AND 10 * len(times) * grid.step > times[-1] - times[1]) AS is_sure
        FROM _ts_calendar(if(gaps = 'zero', '_ts_together', rows), _ts_settings('ts_resample', gaps := if(gaps = 'zero', 'zero', 'missing')))
    ),
    _ts_sure AS (FROM _ts_calendars WHERE grid.step IN (SELECT grid.step FROM _ts_calendars WHERE is_sure)),
    -- Rows at one time are transactions, whose spacing is chance. But not if all are dated by the day, the week or the month.
    _ts_in_doubt AS (SELECT true AS is_in_doubt FROM _ts_calendars HAVING bool_or(is_sure) AND (min(grid.step) < _ts_day() OR min(coalesce(grid.step, 0)) < max(grid.step))),
    _ts_all_repeats AS (SELECT any_value(ds)::VARCHAR AS repeated FROM query_table(rows), _ts_in_doubt GROUP BY series, t HAVING count(*) > 1),
    _ts_first_repeats AS (SELECT repeated FROM _ts_calendars, _ts_in_doubt)
    SELECT series, unique_id, ds, grid
    FROM _ts_sure
    WHERE NOT EXISTS (FROM query_table(if(gaps = 'zero', '_ts_all_repeats', '_ts_first_repeats')) WHERE NOT _ts_is_clock_hour(repeated));

-- Takes slots (unit_length, unit_wall). Gives the one `grid` of their days or hours.
-- A weekday is closed if it has no row, though most other days have one, over two weeks or more.
CREATE OR REPLACE TEMP MACRO _ts_unit_grid(slots) AS TABLE
    WITH _ts_units AS (
        SELECT *, min(unit_wall) OVER (ORDER BY true) AS first, ((unit_wall - first) / unit_length)::BIGINT AS pos
        FROM (SELECT DISTINCT unit_length, unit_wall FROM query_table(slots))
    )
    SELECT {
        first: first, step: unit_length, is_dated: true, month_day: NULL,
        open: CASE WHEN unit_length = _ts_day() AND max(pos) >= 13 AND count(*) >= greatest(1.75, 0.75 * max(pos) / 7) * count(DISTINCT pos % 7)
            THEN list_sort(list(DISTINCT pos % 7), 'ASC')
        END,
        week: 7
    } AS grid
    FROM _ts_units
    GROUP BY first, unit_length;

-- Steps of whole days or months go by the clock on the wall, and finer ones by UTC. So a day may have 23 or 25 hours.
CREATE OR REPLACE TEMP MACRO _ts_is_of_days(step) AS step % _ts_day() = 0 OR step % _ts_month() = 0;

-- Gives the `grid` of each regular series that is not daily, with a `grid_number` that equal grids share.
-- Number 0, with no series, is the grid of all the others. It refuses periods that are finer than any of them.
CREATE OR REPLACE TEMP MACRO _ts_grids_of(regular, slots, periods, clock_, example) AS TABLE
    WITH _ts_usual AS MATERIALIZED (FROM _ts_unit_grid(slots)),
    _ts_own AS (
        SELECT series, {
            first: if(_ts_is_of_days(grid.step), _ts_floor_to(_ts_wall(clock, grid.first), _ts_day(), day_origin), grid.first),
            step: grid.step, is_dated: true, month_day: grid.month_day, open: grid.open, week: grid.week
        } AS grid
        FROM query_table(regular), query_table(clock_), (SELECT grid.first AS day_origin FROM _ts_usual)
        WHERE grid.step <> _ts_day()
    )
    FROM (
        SELECT series, grid, (dense_rank() OVER (ORDER BY grid ASC))::INTEGER AS grid_number FROM _ts_own
        UNION ALL SELECT NULL, grid, 0 FROM _ts_usual
    )
    WHERE (
        SELECT _ts_require('ts_resample', min(_ts_too_fine_problem(unique_id, ds, step, length)))
        FROM (SELECT unique_id, ds, grid.step FROM query_table(regular) UNION ALL SELECT unique_id, ds, grid.step FROM query_table(example), _ts_usual),
            (SELECT min(length) AS length FROM query_table(periods))
    );

-- Gives a row per grid and period: grid_number, nth, and its `n_due` open steps, or NULL if one is beyond the table's times.
CREATE OR REPLACE TEMP MACRO _ts_due_steps(grids, slots, periods, clock_, moments) AS TABLE
    WITH _ts_bounds AS MATERIALIZED (
        SELECT nth, [first_wall, end_wall, first_unit, last_unit] AS on_wall, [_ts_instant(clock, first_wall), _ts_instant(clock, end_wall), first_t, last_t] AS in_utc
        FROM query_table(periods), query_table(clock_),
            (SELECT min(unit_wall) AS first_unit, max(unit_wall) AS last_unit FROM query_table(slots)),
            (SELECT min(t) AS first_t, max(last_t) AS last_t FROM query_table(moments))
    )
    SELECT grid_number, nth, _ts_steps_due(grid, bounds[1], bounds[2], bounds[3], bounds[4]) AS n_due
    FROM (
        SELECT *, if(grid_number = 0 OR _ts_is_of_days(grid.step), on_wall, in_utc) AS bounds
        FROM (SELECT DISTINCT grid_number, grid FROM query_table(grids)), _ts_bounds
    );

-- The times of a whole table, and what the clock on the wall showed at them. Periods begin and end by that clock.

-- A slot is a quarter of an hour. No period begins inside one, in any zone, so rows find their period by their slot.
CREATE OR REPLACE TEMP MACRO _ts_slot_length() AS 9e8;
CREATE OR REPLACE TEMP MACRO _ts_slot(t) AS floor(t / _ts_slot_length())::BIGINT;

CREATE OR REPLACE TEMP MACRO _ts_seconds(t) AS t - floor(t / 6e7) * 6e7;

-- Takes rows (unique_id, ds, t) and one of them. Gives each time t once. Times that differ in their seconds `are_stamps`,
-- and could be as many as the rows, so then it gives the first of each slot, and that slot's `last_t`.
CREATE OR REPLACE TEMP MACRO _ts_moments_of(rows, example) AS TABLE
    WITH _ts_odd AS (
        FROM query_table(rows) WHERE typeof(ds) <> 'DATE' AND _ts_seconds(t) - (SELECT _ts_seconds(t) FROM query_table(example)) <> 0 LIMIT 1
    ),
    _ts_kind AS MATERIALIZED (SELECT count(*) > 0 AS are_stamps FROM _ts_odd),
    _ts_distinct AS (
        SELECT min(t) AS t, max(t) AS last_t
        FROM query_table(rows), _ts_kind
        GROUP BY if(typeof(ds) <> 'DATE' AND are_stamps, floor(t / _ts_slot_length()), t)
    )
    FROM _ts_distinct, _ts_kind
    WHERE _ts_require('ts_resample', CASE WHEN (abs(t) < 1e18) IS NOT true
        THEN _ts_no_time((SELECT unique_id FROM query_table(rows) WHERE ds IS NULL LIMIT 1))
    END);

-- Takes those, and the same row. Gives one row, whose `clock` has:
--   zone            NULL for times without one
--   are_midnights   zoned times that are whole days apart stand for days, whatever the zone of the connection
--   shift           for periods of an hour or less, which no clock change may merge: the one offset from UTC to use
CREATE OR REPLACE TEMP MACRO _ts_clock_of(moments, example, length, time_zone) AS TABLE
    WITH _ts_zone AS (
        SELECT CASE WHEN _ts_has_zone(ds::VARCHAR) THEN coalesce(time_zone, current_setting('TimeZone')) END AS zone
        FROM query_table(example)
        WHERE _ts_require('ts_resample', _ts_undated_problem(ds))
    ),
    _ts_zoned AS (SELECT list_sort(list(t), 'ASC') AS times FROM query_table(moments), _ts_zone WHERE zone IS NOT NULL)
    SELECT {
        zone: zone,
        are_midnights: coalesce(time_zone IS NULL AND list_min(_ts_differences(times)) >= 23 * _ts_hour() AND _ts_fits_days(times), false),
        shift: CASE WHEN length <= _ts_hour() THEN epoch_us(timezone(zone, to_timestamp(times[1] // 1e6))) - epoch_us(to_timestamp(times[1] // 1e6)) END
    } AS clock
    FROM _ts_zone, _ts_zoned;

-- What the clock shows at the time t, and the time at which it shows `wall`.
CREATE OR REPLACE TEMP MACRO _ts_wall(clock, t) AS
    CASE
        WHEN clock['zone'] IS NULL THEN t
        WHEN clock['are_midnights'] THEN _ts_day_begun_at(t)
        ELSE coalesce(t + clock['shift'], epoch_us(timezone(clock['zone'], to_timestamp(t / 1e6))))
    END;

CREATE OR REPLACE TEMP MACRO _ts_instant(clock, wall) AS
    CASE WHEN clock['zone'] IS NULL THEN wall ELSE coalesce(wall - clock['shift'], epoch_us(timezone(clock['zone'], make_timestamp(wall::BIGINT)))) END;

-- The periods of ts_resample. Both kinds give first_wall and end_wall: where each begins, and where the next could.

-- The length that `every` states, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_period_length(every) AS
    [_ts_step FOR _ts_step IN [_ts_frequency_step(every)] IF _ts_step > 0 AND (_ts_step % _ts_month() = 0 OR _ts_step % _ts_slot_length() = 0)][1];

-- How long before its end a period's label 'end' is. Days are dated by the last of them, and hours by when they are over.
CREATE OR REPLACE TEMP MACRO _ts_before_end(length) AS if(length < _ts_day(), 0, _ts_day());

-- An argument that is an ISO date or time as a tick, or else NULL.
CREATE OR REPLACE TEMP MACRO _ts_given_date(x) AS
    CASE
        WHEN _ts_has_zone(x::VARCHAR) THEN _ts_zoned_tick(x::VARCHAR)
        WHEN regexp_matches(x::VARCHAR, '^\d{4}-') THEN epoch_us(TRY_CAST(x::VARCHAR AS TIMESTAMP))
    END::DOUBLE;

-- Takes slots (wall) and the clock. Gives periods of one length that cover them.
CREATE OR REPLACE TEMP MACRO _ts_even_periods(slots, clock_, length, anchor, label) AS TABLE
    WITH _ts_origin AS (
        SELECT coalesce(
            if(_ts_has_zone(anchor::VARCHAR), _ts_wall(clock, anchored), anchored) + if(label = 'end', _ts_before_end(length), 0),
            epoch_us(DATE '2001-01-01')  -- A Monday
        ) AS origin
        FROM query_table(clock_), (SELECT _ts_given_date(anchor) AS anchored)
    ),
    _ts_counted AS (
        SELECT *, day(make_timestamp(origin::BIGINT)) AS month_day,
            unnest(generate_series(floor((earliest - origin) / length)::BIGINT - 1, ceil((latest - origin) / length)::BIGINT)) AS nth
        FROM _ts_origin, (SELECT min(wall) AS earliest, max(wall) AS latest FROM query_table(slots))
    )
    SELECT _ts_later(origin, nth, length, true, month_day) AS first_wall, _ts_later(origin, nth + 1, length, true, month_day) AS end_wall
    FROM _ts_counted;

-- Takes the user's table of periods, and refuses one that is not sound.
CREATE OR REPLACE TEMP MACRO _ts_listed_periods(periods) AS TABLE
    WITH _ts_given AS (SELECT first::VARCHAR AS first, last::VARCHAR AS last FROM (SELECT *, NULL AS first, NULL AS last FROM query_table(periods))),
    -- A period is whole days, so a time of day is not read.
    _ts_days AS MATERIALIZED (
        SELECT
            concat(coalesce(first, 'NULL'), ' to ', coalesce(last, 'NULL')) AS shown,
            epoch_us(TRY_CAST(regexp_extract(first, '^\d{4}\D\d+\D\d+') AS DATE))::DOUBLE AS first_wall,
            epoch_us(TRY_CAST(regexp_extract(last, '^\d{4}\D\d+\D\d+') AS DATE)) + _ts_day() AS end_wall
        FROM _ts_given
    ),
    _ts_faults AS (
        SELECT first_wall, CASE
            WHEN (first_wall < end_wall) IS NOT true THEN 'a period must run from one date to the same or a later one, such as 2024-01-31, but one is ' || shown
            WHEN first_wall < lag(end_wall) OVER _ts_in_turn THEN format('periods overlap: {} and {}', lag(shown) OVER _ts_in_turn, shown)
        END AS problem
        FROM _ts_days
        WINDOW _ts_in_turn AS (ORDER BY first_wall ASC, end_wall ASC)
    )
    SELECT first_wall, end_wall
    FROM _ts_days
    WHERE (
        SELECT _ts_require('ts_resample', CASE
            WHEN NOT list_has_all(_ts_lower(names), ['first', 'last']) THEN 'periods must have the columns first and last' || _ts_columns_found(names)
            ELSE (SELECT arg_min(problem, coalesce(first_wall, 0)) FROM _ts_faults)
        END)
        FROM _ts_schema(periods)
    );

-- Takes slots (wall), the clock, and the arguments of ts_resample. Gives the periods from the first slot to the last, each with its number `nth`.
CREATE OR REPLACE TEMP MACRO _ts_periods_over(walls, clock_, every, anchor, label, periods) AS TABLE
    WITH _ts_even AS (FROM _ts_even_periods(walls, clock_, _ts_period_length(every), anchor, label)),
    _ts_listed AS (FROM _ts_listed_periods(coalesce(periods, walls)))
    SELECT first_wall, end_wall, coalesce(_ts_period_length(every), end_wall - first_wall) AS length, (row_number() OVER (ORDER BY first_wall ASC))::INTEGER AS nth
    FROM query_table(if(periods IS NULL, '_ts_even', '_ts_listed')), (SELECT min(wall) AS earliest, max(wall) AS latest FROM query_table(walls))
    WHERE end_wall > earliest AND first_wall <= latest;

CREATE OR REPLACE TEMP MACRO _ts_floor_to(t, unit, origin) AS origin + floor((t - origin) / unit) * unit;

-- Takes the same slots, and those periods. Gives each slot with:
--   place                    twice its period's number, or the odd number between two periods if it is in none
--   unit_length, unit_wall   the step of transactions, and where the slot's begins. It is a day, or an hour for shorter periods.
CREATE OR REPLACE TEMP MACRO _ts_placed_slots(walls, periods) AS TABLE
    WITH _ts_unit AS (
        SELECT
            if(min(length) < _ts_day() AND has_hours, if(min(length) % _ts_hour() = 0, _ts_hour(), _ts_slot_length()), _ts_day()) AS unit_length,
            min(first_wall) AS unit_origin
        FROM query_table(periods), (SELECT bool_or(wall % _ts_day() <> 0) AS has_hours FROM query_table(walls))
        GROUP BY has_hours
    )
    SELECT slot, coalesce(2 * nth + (wall >= end_wall)::INTEGER, 1) AS place, unit_length, _ts_floor_to(wall, unit_length, unit_origin) AS unit_wall
    FROM query_table(walls) ASOF LEFT JOIN query_table(periods) ON wall >= first_wall, _ts_unit;

-- Continuing a series' calendar past its end.

-- The step that a frequency such as '1d', '15 minutes' or '1mo' states, or NULL. A bare number is for numbered times.
CREATE OR REPLACE TEMP MACRO _ts_frequency_step(frequency) AS
    nullif(coalesce(TRY_CAST(frequency AS DOUBLE), list_transform(
        -- As in pandas, a capital M is a month.
        [regexp_extract(lower(regexp_replace(frequency::VARCHAR, 'M[SE]?$', 'mo')), '^\s*(\d*)\s*(ms|[a-z]+?)s?\s*$', ['count', 'unit'])],
        lambda _ts_part: coalesce(TRY_CAST(_ts_part['count'] AS DOUBLE), 1) * CASE
            WHEN _ts_part['unit'] = 'ms' THEN 1e3
            WHEN _ts_part['unit'] IN ('s', 'sec', 'second') THEN 1e6
            WHEN _ts_part['unit'] IN ('m', 'min', 'minute') THEN 6e7
            WHEN _ts_part['unit'] IN ('h', 'hour') THEN _ts_hour()
            WHEN _ts_part['unit'] IN ('d', 'day') THEN _ts_day()
            WHEN _ts_part['unit'] IN ('w', 'week') THEN 7 * _ts_day()
            WHEN _ts_part['unit'] IN ('mo', 'month') THEN _ts_month()
            WHEN _ts_part['unit'] IN ('q', 'quarter') THEN 3 * _ts_month()
            WHEN _ts_part['unit'] IN ('y', 'year') THEN 12 * _ts_month()
        END
    )[1]), 0);

-- Why a series' calendar cannot be continued, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_spacing_problem(frequency, grid, usual, name) AS
    CASE
        WHEN frequency IS NULL AND coalesce(grid['step'], usual) IS NULL
            THEN format('({}) has one time, and no other series shows the step to the next', name)
        WHEN frequency IS NULL THEN NULL
        WHEN NOT coalesce(_ts_frequency_step(frequency) > 0, false)
            THEN format('frequency must be like 15m, 1h, 1d, 1w, 1mo, 1q or 1y, not {}', _ts_literal(frequency::VARCHAR))
        WHEN grid['step'] IS NULL OR grid['is_dated'] = (TRY_CAST(frequency AS DOUBLE) IS NOT NULL)
            THEN format('the times of ({}) are not steps of {}; leave the frequency out to infer it', name, _ts_literal(frequency::VARCHAR))
    END;

-- Between times and their codes yyyymmdd, yyyymm and yyyyww. A week is ISO's, and stands for its Monday.
CREATE OR REPLACE TEMP MACRO _ts_tick_of_code(text, unit) AS
    epoch_us(CASE unit
        WHEN 'day' THEN try_strptime(text, '%Y%m%d') WHEN 'month' THEN try_strptime(text, '%Y%m') ELSE try_strptime(text || '-1', '%G%V-%u')
    END)::DOUBLE;

CREATE OR REPLACE TEMP MACRO _ts_code_of_time(moment, unit) AS
    (CASE unit WHEN 'day' THEN strftime(moment, '%Y%m%d') WHEN 'month' THEN strftime(moment, '%Y%m') ELSE strftime(moment, '%G%V') END)::DOUBLE;

-- Takes calendars. Adds `future`: the ticks of the open steps `leads` after each series' end.
--
-- An irregular series goes on at its usual spacing. So do numbers that read as yyyymm, yyyyww or yyyymmdd, but as dates.
CREATE OR REPLACE TEMP MACRO _ts_with_future(calendars, leads) AS TABLE
    WITH _ts_coded AS (
        SELECT
            *,
            CASE
                WHEN grid.step IS NOT NULL OR grid.is_dated OR _ts_decoded(times) IS NULL THEN NULL
                WHEN times[1] > 1e7 THEN 'day'
                ELSE if(list_max([t % 100 FOR t IN times]) > 12, 'week', 'month')
            END AS code,
            CASE WHEN code IS NOT NULL THEN [_ts_tick_of_code(t::BIGINT::VARCHAR, code) FOR t IN times] END AS dates
        FROM query_table(calendars)
    ),
    _ts_ended AS (
        SELECT
            *,
            list_mode(list_sort(_ts_differences(dates), 'ASC')) AS span,
            if(_ts_fits(dates, _ts_month(), true), round(span / _ts_month()) * _ts_month(), span) AS coded_step,
            -- Each month's last working day is about a month after the one before, whatever the commonest number of days.
            coalesce(CASE WHEN grid.is_dated THEN MAP {12: 1, 4: 3}[_ts_season_of_spacing(usual / _ts_day())] END * _ts_month(), usual) AS spacing,
            _ts_rank(grid, positions[-1]) AS last_rank
        FROM _ts_coded
    )
    SELECT *, [
        CASE
            WHEN code IS NOT NULL THEN _ts_code_of_time(make_timestamp(_ts_later(dates[-1], lead, coded_step, true)::BIGINT), code)
            WHEN grid.step IS NULL THEN _ts_later(times[-1], lead, spacing, grid.is_dated)
            ELSE _ts_time_from(grid, times[-1], _ts_position_of_rank(grid, last_rank + lead))
        END
        FOR lead IN leads
    ] AS future
    FROM _ts_ended;

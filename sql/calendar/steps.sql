-- Arithmetic on times. A tick is a number, or microseconds since 1970. A step is a number of ticks.

CREATE OR REPLACE TEMP MACRO _ts_hour() AS 36e8;
CREATE OR REPLACE TEMP MACRO _ts_day() AS 864e8;
-- A step of months is held as that many average months.
CREATE OR REPLACE TEMP MACRO _ts_month() AS 2629746e6;

-- Month ends are counted from the month starts a day later. So are both in a zone east of Greenwich,
-- whose midnight is the evening before in UTC. But with a `month_day`, t is no month end: it is that day, or as near as its month allows.
CREATE OR REPLACE TEMP MACRO _ts_months_later(t, months, month_day) AS
    list_transform([make_timestamp(t::BIGINT)], lambda _ts_given: list_transform(
        [to_days(coalesce(CASE WHEN month_day IS NULL THEN [2, 1][day(_ts_given + INTERVAL 2 DAY)] END, 0))],
        lambda _ts_back: epoch_us(CASE
            WHEN month_day IS NULL THEN _ts_given + _ts_back + to_months(months::INTEGER) - _ts_back
            -- January has every day, and DuckDB moves one that a month lacks to its last.
            ELSE make_date(year(_ts_given), 1, month_day) + _ts_given::TIME + to_months((month(_ts_given) - 1 + months)::INTEGER)
        END)
    )[1])[1];

-- The time `count` steps after t. Numbered times are not `is_dated`.
CREATE OR REPLACE TEMP MACRO _ts_later(t, count, step, is_dated, month_day := NULL) AS
    CASE WHEN is_dated AND step % _ts_month() = 0 THEN _ts_months_later(t, count * step / _ts_month(), month_day) ELSE t + count * step END;

-- How far a time may lie from its step: a clock change for days and months, else rounding error.
CREATE OR REPLACE TEMP MACRO _ts_slack(step, is_dated) AS
    if(is_dated AND (step % _ts_day() = 0 OR step % _ts_month() = 0), _ts_hour(), step * 1e-6);

-- Whether the sorted times all lie a whole number of steps after the first.
CREATE OR REPLACE TEMP MACRO _ts_fits(times, step, is_dated, month_day := NULL) AS
    list_max([
        abs(_ts_t - _ts_later(times[1], round((_ts_t - times[1]) / step), step, is_dated, month_day)) FOR _ts_t IN times
    ]) <= _ts_slack(step, is_dated);

-- The `month_day`s under which the times are months apart, in a list. Mostly that is [NULL], or none.
-- But times on the 28th that start in February, or on the 30th in April, only begin as month ends do.
CREATE OR REPLACE TEMP MACRO _ts_month_days(times) AS [
    _ts_day FOR _ts_day IN if(day(make_timestamp(times[1]::BIGINT)) < 27, [NULL], [NULL, list_max([day(make_timestamp(_ts_t::BIGINT)) FOR _ts_t IN times])])
    IF _ts_fits(times, _ts_month(), true, _ts_day)
];

-- Whether the times are whole days apart, but for a clock change.
CREATE OR REPLACE TEMP MACRO _ts_fits_days(times) AS
    list_max([abs(_ts_days - round(_ts_days)) FOR _ts_days IN [(_ts_t - times[1]) / _ts_day() FOR _ts_t IN times]]) < 1.000001e0 / 24;

-- The season that a spacing of dated times suggests.
CREATE OR REPLACE TEMP MACRO _ts_season_of_spacing(days) AS
    CASE
        WHEN days < 1.001e0 / 24 THEN round(1 / days)::BIGINT
        WHEN days BETWEEN 0.95 AND 1.05 THEN 7  -- a day is 23 or 25 hours when the clocks change
        WHEN days BETWEEN 6.95 AND 7.05 THEN 52
        WHEN days BETWEEN 27 AND 34 THEN 12     -- wide enough for each month's last working day
        WHEN days BETWEEN 87 AND 95 THEN 4
        ELSE 1
    END;

-- Numbers that all read as yyyymm, yyyyww or yyyymmdd, as a count of months, weeks or days. Else NULL.
CREATE OR REPLACE TEMP MACRO _ts_decoded(times) AS
    CASE
        WHEN times[1] > 190000 AND times[-1] < 220000 AND list_bool_and([_ts_t % 1 = 0 AND _ts_t % 100 BETWEEN 1 AND 53 FOR _ts_t IN times])
            THEN list_transform([if(list_max([_ts_t % 100 FOR _ts_t IN times]) > 12, 52, 12)], lambda _ts_per_year:
                [floor(_ts_t / 100) * _ts_per_year + _ts_t % 100 FOR _ts_t IN times]
            )[1]
        WHEN times[1] > 19000000 AND times[-1] < 22000000
            THEN list_filter(
                [[epoch(try_strptime(_ts_t::VARCHAR, '%Y%m%d.0')) / 86400 FOR _ts_t IN times]],
                lambda _ts_days: list_count(_ts_days) = len(_ts_days)
            )[1]
    END;

-- A tick as text, in the form of the `example` time.
CREATE OR REPLACE TEMP MACRO _ts_time_text(t, example) AS
    CASE _ts_time_kind(example)
        WHEN 'a number' THEN _ts_plain_number(t::VARCHAR)
        WHEN 'a time with a zone' THEN make_timestamp(t::BIGINT)::VARCHAR || '+00'
        ELSE left(make_timestamp(t::BIGINT)::VARCHAR, if(len(example::VARCHAR) IN (7, 10), len(example::VARCHAR), 99))
    END;

-- The same in that time's type.
CREATE OR REPLACE TEMP MACRO _ts_time_like(t, example) AS cast_to_type(_ts_time_text(t, example), example);

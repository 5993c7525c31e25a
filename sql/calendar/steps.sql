-- Arithmetic on times. A tick is a number, or microseconds since 1970. A step is a number of ticks.

CREATE OR REPLACE TEMP MACRO _ts_hour() AS 36e8;
CREATE OR REPLACE TEMP MACRO _ts_day() AS 864e8;
-- A step of months is held as that many average months.
CREATE OR REPLACE TEMP MACRO _ts_month() AS 2629746e6;

-- Month ends are counted from the month starts a day later. So are both in a zone east of Greenwich,
-- whose midnight is the evening before in UTC. But with a `month_day`, t is no month end: it is that day, or as near as its month allows.
CREATE OR REPLACE TEMP MACRO _ts_months_later(t, months, month_day) AS
    list_transform([{t: make_timestamp(t::BIGINT), n: months::INTEGER, day: month_day::INTEGER}], lambda _ts_from: epoch_us(CASE
        WHEN _ts_from.day IS NOT NULL
            THEN _ts_from.t - to_months(month(_ts_from.t) - 1) + to_days(_ts_from.day - day(_ts_from.t)) + to_months(month(_ts_from.t) - 1 + _ts_from.n)
        WHEN day(_ts_from.t + INTERVAL 1 DAY) = 1 THEN _ts_from.t + INTERVAL 1 DAY + to_months(_ts_from.n) - INTERVAL 1 DAY
        WHEN day(_ts_from.t + INTERVAL 2 DAY) = 1 THEN _ts_from.t + INTERVAL 2 DAY + to_months(_ts_from.n) - INTERVAL 2 DAY
        ELSE _ts_from.t + to_months(_ts_from.n)
    END))[1];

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

-- Monthly times on the 28th that start in February, or on the 30th in April, begin as month ends do. This is their day. Else NULL.
CREATE OR REPLACE TEMP MACRO _ts_late_day(times) AS
    CASE WHEN day(make_timestamp(times[1]::BIGINT)) >= 27 AND NOT _ts_fits(times, _ts_month(), true)
        THEN list_max([day(make_timestamp(_ts_t::BIGINT)) FOR _ts_t IN times])
    END;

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

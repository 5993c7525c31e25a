-- Summing over time, to weeks, months, quarters or years.

CREATE OR REPLACE TEMP MACRO _ts_period_length(every) AS
    MAP {'week': INTERVAL 7 DAY, 'month': INTERVAL 1 MONTH, 'quarter': INTERVAL 3 MONTH, 'year': INTERVAL 1 YEAR}[every::VARCHAR];

-- The rank of the last step before the time t.
CREATE OR REPLACE TEMP MACRO _ts_rank_before(grid, t) AS _ts_rank(grid, _ts_position_until(grid, t, t));

-- Takes the nodes' sums and names. Gives the same columns, with a row for each period that lies within its run's span.
-- A period that lacks a value is NULL, unless that counts as 0.
CREATE OR REPLACE TEMP MACRO _ts_periods(sums, names, every, settings) AS TABLE
    WITH _ts_rows AS MATERIALIZED (FROM query_table(sums)),
    _ts_times AS (SELECT unique_id, node AS series, t, any_value(ds) AS ds, 0::DOUBLE AS y FROM _ts_rows JOIN query_table(names) USING (node) GROUP BY ALL),
    _ts_clocks AS (
        SELECT
            series AS node, grid, latest,
            coalesce(grid.step, usual) AS spacing,
            -- A day in a zone begins at that zone's midnight, which east of Greenwich is the evening before in UTC.
            _ts_time_kind(ds) = 'a time with a zone' AND spacing >= 23 * _ts_hour() AS is_local,
            if(is_local, times[1] - floor(times[1] / _ts_day() + 0.55) * _ts_day(), 0) AS midnight
        FROM _ts_calendar('_ts_times', _ts_settings(settings['caller'], gaps := if(settings['gaps'] = 'zero', 'zero', 'missing')))
        WHERE _ts_require(settings['caller'], CASE
            WHEN NOT grid.is_dated THEN 'every needs dates, and the time is a number: ' || ds::VARCHAR
            WHEN grid.step > epoch_us(_ts_period_length(every)) * 1.02
                THEN format('the times are {} apart, too far to be summed by {}', _ts_spacing_text(grid.step, true), every)
        END)
    ),
    _ts_spans AS (SELECT node, run, min(t) AS first_t, max(t) AS last_t FROM _ts_rows WHERE y IS NOT NULL OR samples IS NOT NULL GROUP BY ALL),
    _ts_added AS (
        SELECT
            node, run,
            date_trunc(every::VARCHAR, make_timestamp((t - midnight + if(is_local, 2 * _ts_hour(), 0))::BIGINT))::TIMESTAMP AS first_day,
            any_value(ds) AS example,
            count(*) AS n_rows,
            count(y) AS n_values,
            count(samples) AS n_drawn,
            sum(y) AS y,
            _ts_summed_draws(samples, settings['caller']) AS samples
        FROM _ts_rows JOIN (SELECT node, midnight, is_local FROM _ts_clocks) USING (node)
        GROUP BY ALL
    ),
    _ts_bounded AS (
        SELECT
            *,
            epoch_us(first_day) + midnight AS begins,
            epoch_us(first_day + _ts_period_length(every)) + midnight AS ends,
            if(settings['gaps'] = 'zero' AND run.model IS NULL, (SELECT max(last_t) FROM _ts_spans), last_t) AS known_until,
            _ts_rank_before(grid, begins) AS rank_before,
            _ts_rank_before(grid, ends) AS last_rank
        FROM _ts_added JOIN _ts_clocks USING (node) JOIN _ts_spans USING (node, run)
    ),
    _ts_finished AS (
        SELECT *, if(settings['gaps'] = 'zero', 0, coalesce(last_rank - rank_before, n_rows)) AS n_due
        FROM _ts_bounded
        WHERE CASE
            WHEN grid.step IS NULL THEN first_t - spacing < begins AND known_until + spacing >= ends
            ELSE _ts_rank_before(grid, first_t) <= rank_before AND _ts_rank(grid, _ts_position_until(grid, known_until)) >= last_rank
        END
    )
    SELECT
        node, run,
        epoch_us(first_day)::DOUBLE AS t,
        _ts_time_like(epoch_us(first_day), example) AS ds,
        CASE WHEN n_values >= n_due THEN y END AS y,
        CASE WHEN n_drawn >= greatest(n_due, n_values) THEN samples END AS samples
    FROM _ts_finished;

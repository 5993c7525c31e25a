-- Summing over time, to weeks, months, quarters or years.

-- Takes the nodes' sums and names. Gives the same columns, with a row for each period that lies within its run's span.
-- A period that lacks a value is NULL, unless that counts as 0.
CREATE OR REPLACE TEMP MACRO _ts_periods(sums, names, every, settings) AS TABLE
    WITH _ts_rows AS MATERIALIZED (FROM query_table(sums)),
    _ts_times AS (SELECT unique_id, node AS series, t, any_value(ds) AS ds, 0::DOUBLE AS y FROM _ts_rows JOIN query_table(names) USING (node) GROUP BY ALL),
    _ts_clocks AS (
        SELECT
            series AS node, grid, latest,
            coalesce(grid.step, usual) AS spacing,
            _ts_time_kind(ds) = 'a time with a zone' AND spacing >= 23 * _ts_hour() AS is_local,
            if(is_local, times[1] - _ts_day_begun_at(times[1]), 0) AS midnight
        FROM _ts_calendar('_ts_times', _ts_settings(settings['caller'], gaps := if(settings['gaps'] = 'zero', 'zero', 'missing')))
        WHERE _ts_require(settings['caller'], coalesce(_ts_undated_problem(ds), _ts_too_fine_problem(unique_id, ds, grid.step, _ts_period_length(every))))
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
            _ts_later(epoch_us(first_day), 1, _ts_period_length(every), true) + midnight AS ends,
            -- Where an absent row is 0, a series of actuals is known for as long as the table is.
            if(settings['gaps'] = 'zero' AND run.model IS NULL, table_first, first_t) AS known_from,
            if(settings['gaps'] = 'zero' AND run.model IS NULL, table_last, last_t) AS known_until
        FROM _ts_added JOIN _ts_clocks USING (node) JOIN _ts_spans USING (node, run),
            (SELECT min(first_t) AS table_first, max(last_t) AS table_last FROM _ts_spans)
    ),
    _ts_judged AS (
        SELECT *, CASE
            WHEN grid.step IS NOT NULL THEN _ts_steps_due(grid, begins, ends, known_from, known_until)
            WHEN known_from - spacing < begins AND known_until + spacing >= ends THEN n_rows
        END AS n_steps
        FROM _ts_bounded
        WHERE first_t < ends
    ),
    _ts_finished AS (SELECT *, if(settings['gaps'] = 'zero', 0, n_steps) AS n_due FROM _ts_judged WHERE n_steps IS NOT NULL)
    SELECT
        node, run,
        epoch_us(first_day)::DOUBLE AS t,
        _ts_time_like(epoch_us(first_day), example) AS ds,
        CASE WHEN n_values >= n_due THEN y END AS y,
        CASE WHEN n_drawn >= greatest(n_due, n_values) THEN samples END AS samples
    FROM _ts_finished;

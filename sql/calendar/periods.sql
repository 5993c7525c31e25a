-- A series' grid against a period, which `begins` at one time and `ends` just before another.
-- ts_resample and ts_rollup judge their periods by these.

-- The rank of the last step before the time t.
CREATE OR REPLACE TEMP MACRO _ts_rank_before(grid, t) AS _ts_rank(grid, _ts_position_until(grid, t, t));

CREATE OR REPLACE TEMP MACRO _ts_steps_in(grid, begins, ends) AS _ts_rank_before(grid, ends) - _ts_rank_before(grid, begins);

-- Whether no open step of the period is before first_t or after last_t.
CREATE OR REPLACE TEMP MACRO _ts_is_within(grid, begins, ends, first_t, last_t) AS
    _ts_rank_before(grid, first_t) <= _ts_rank_before(grid, begins) AND _ts_rank(grid, _ts_position_until(grid, last_t)) >= _ts_rank_before(grid, ends);

-- A day in a zone begins at that zone's midnight, which east of Greenwich is the evening before in UTC. This is that day.
CREATE OR REPLACE TEMP MACRO _ts_day_begun_at(t) AS floor(t / _ts_day() + 0.55) * _ts_day();

-- Why times like `ds`, which are a `step` apart, cannot be summed to periods of a `length`, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_summing_problem(unique_id, ds, step, length) AS
    CASE
        WHEN _ts_time_kind(ds) = 'a number' THEN 'every needs dates, and the time is a number: ' || ds::VARCHAR
        WHEN step > 1.02 * length THEN format(
            'the times are {} apart, as at ({}), too far to be summed to a finer period of {}',
            _ts_spacing_text(step, true), _ts_key(unique_id, ds), _ts_spacing_text(length, true)
        )
    END;

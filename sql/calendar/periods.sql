-- A series' grid against a period, which `begins` at one time and `ends` just before another.
-- ts_resample and ts_rollup judge their periods by these.

-- How many open steps the period has, or NULL if one of them is before first_t or after last_t.
CREATE OR REPLACE TEMP MACRO _ts_steps_due(grid, begins, ends, first_t, last_t) AS
    list_transform(
        -- The rank of the last step before each time
        [[
            _ts_rank(grid, _ts_position) FOR _ts_position IN [
                _ts_position_until(grid, _ts_t, _ts_t) FOR _ts_t IN [begins, ends, first_t, last_t + 2.001 * _ts_slack(grid['step'], true)]
            ]
        ]],
        lambda _ts_before: CASE WHEN _ts_before[3] <= _ts_before[1] AND _ts_before[4] >= _ts_before[2] THEN _ts_before[2] - _ts_before[1] END
    )[1];

-- A day in a zone begins at that zone's midnight, which east of Greenwich is the evening before in UTC. This is that day.
CREATE OR REPLACE TEMP MACRO _ts_day_begun_at(t) AS floor(t / _ts_day() + 0.55) * _ts_day();

CREATE OR REPLACE TEMP MACRO _ts_undated_problem(ds) AS
    CASE WHEN _ts_time_kind(ds) = 'a number' THEN 'every needs dates, and the time is a number: ' || ds::VARCHAR END;

-- The problem if periods of a `length` are finer than a series' `step`.
CREATE OR REPLACE TEMP MACRO _ts_too_fine_problem(unique_id, ds, step, length) AS
    CASE WHEN step > 1.02 * length THEN list_reduce([_ts_spacing_text(_ts_span, true) FOR _ts_span IN [step, length]], lambda _ts_step, _ts_length: format(
        'the times are {} apart, as at ({}), too far to be summed to a finer period of {}', _ts_step, _ts_key(unique_id, ds), _ts_length
    )) END;

-- What tsfm_sql/_models/workload.py takes. The last two macros give a row per series, in order of unique_id:
--   unique_id, name   its id, and that as words for a message
--   season            in open steps
--   is_irregular      whether its rows stand in for its steps
--   places, ys        its history. A place counts open steps from 0.
--   targets           for each time to forecast: the places first_pos to last_pos that the model sees, and the `lead` after them
--   times             for each target, the columns that tell its time

-- Takes opened actuals. Gives their calendars, with `places` and the season in open steps.
-- Under gaps := 'rows' a series keeps its calendar, which the times after its end still follow.
CREATE OR REPLACE TEMP MACRO _ts_model_calendars(actuals, season, gaps, id_col, time_col, target_col, caller, step) AS TABLE
    WITH _ts_rows AS NOT MATERIALIZED (FROM _ts_actuals(actuals, id_col, time_col, target_col, caller, season))
    SELECT
        unique_id, series, ds, times, usual, grid, ys,
        _ts_positions(positions, ys) AS positions,
        coalesce(nullif(_ts_key(unique_id, NULL), ''), 'the series with no id') AS name,
        coalesce(CASE WHEN gaps <> 'rows' THEN open_lag END, calendar.season)::BIGINT AS period,
        grid.step IS NULL OR gaps = 'rows' AS counts_rows,
        grid.step IS NULL AND gaps <> 'rows' AS is_irregular,
        CASE WHEN counts_rows THEN range(len(ys)) ELSE _ts_ranks(grid, _ts_positions(positions, ys)) END AS places
    FROM _ts_strict_calendar(
        '_ts_rows', _ts_settings(caller, season := season, gaps := if(gaps = 'rows', 'missing', gaps), step := step,
            needs := [CASE WHEN gaps <> 'rows' THEN 'filled' END])
    ) AS calendar;

-- The `horizon` steps after each series' end. `frequency` states the step, which is otherwise inferred.
CREATE OR REPLACE TEMP MACRO _ts_to_forecast(actuals, horizon, season, gaps, id_col, time_col, target_col, caller, frequency := NULL) AS TABLE
    WITH _ts_calendars AS (FROM _ts_model_calendars(actuals, season, gaps, id_col, time_col, target_col, caller, _ts_frequency_step(frequency)))
    SELECT
        unique_id, name, period AS season, is_irregular, places, ys,
        [{first_pos: 0::BIGINT, last_pos: places[-1], lead: lead} FOR lead IN generate_series(1, len(future))] AS targets,
        [{ds: _ts_time_like(t, ds)} FOR t IN future] AS times
    FROM _ts_with_future('_ts_calendars', generate_series(1, _ts_count_argument(caller, 'horizon', horizon, 1)))
    WHERE _ts_require(caller, _ts_spacing_problem(frequency, grid, usual, name))
    ORDER BY unique_id ASC NULLS LAST, series ASC;

-- The test rows of each fold.
CREATE OR REPLACE TEMP MACRO _ts_to_backtest(
    actuals, horizon, season, n_windows, step_size, window_size, min_train_size, gap, id_col, time_col, target_col, gaps
) AS TABLE
    WITH _ts_calendars AS MATERIALIZED (FROM _ts_model_calendars(actuals, season, gaps, id_col, time_col, target_col, 'ts_backtest', NULL)),
    _ts_lengths AS (SELECT series AS _ts_series, unique_id AS _ts_id, len(times) AS _ts_length, 1 AS _ts_pos FROM _ts_calendars),
    _ts_tested AS (
        SELECT series, list({first_row: first_pos, last_row: last_pos, test_row: row} ORDER BY last_pos ASC, row ASC) AS tests
        FROM (
            SELECT *, unnest(generate_series(test_pos, end_pos)) AS row
            FROM _ts_fold_positions('_ts_lengths', horizon, n_windows, step_size, window_size, min_train_size, gap, 'ts_backtest')
        )
        GROUP BY series
    ),
    -- Folds count rows. Under gaps := 'zero' the history has more values than that.
    _ts_placed AS (
        SELECT *, CASE
            WHEN len(places) = len(times) THEN places
            ELSE _ts_ranks(grid, [_ts_nearest_position(grid, t) FOR t IN times])
        END AS row_places
        FROM _ts_calendars JOIN _ts_tested USING (series)
    )
    SELECT
        unique_id, name, period AS season, is_irregular, places, ys,
        [
            {first_pos: row_places[test.first_row], last_pos: row_places[test.last_row], lead: row_places[test.test_row] - row_places[test.last_row]}
            FOR test IN tests
        ] AS targets,
        [{cutoff: _ts_time_like(times[test.last_row], ds), ds: _ts_time_like(times[test.test_row], ds)} FOR test IN tests] AS times
    FROM _ts_placed
    ORDER BY unique_id ASC NULLS LAST, series ASC;

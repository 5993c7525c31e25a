-- What tsfm_sql/_models/workload.py takes. The macros named _ts_to_* give a row per series, in order of unique_id:
--   unique_id, name   its id, and that as words for a message
--   season            in open steps
--   is_irregular      whether its rows stand in for its steps
--   is_coarse         whether a step is a day or longer
--   places, ys        its history. A place counts open steps from 0.
--   targets           for each time to forecast: the places first_pos to last_pos that the model sees, and the `lead` after them
--   times             for each target, the columns that tell its time
--   series, is_dated  its key, and whether its times are more than numbers
-- and if they are asked to be `detailed`:
--   row_places        the place of each of its rows, in time order
--   ticks             the time of each place

-- Takes opened actuals. Gives their calendars, with `places` and the season in open steps.
-- Under gaps := 'rows' a series keeps its calendar, which the times after its end still follow.
CREATE OR REPLACE TEMP MACRO _ts_model_calendars(actuals, season, gaps, id_col, time_col, target_col, caller, step, detailed) AS TABLE
    WITH _ts_rows AS NOT MATERIALIZED (FROM _ts_actuals(actuals, id_col, time_col, target_col, caller, season)),
    _ts_placed AS (
        SELECT
            unique_id, series, ds, times, usual, grid, ys, grid.is_dated AS is_dated,
            _ts_positions(positions, ys) AS positions,
            coalesce(nullif(_ts_key(unique_id, NULL), ''), 'the series with no id') AS name,
            coalesce(CASE WHEN gaps <> 'rows' THEN open_lag END, calendar.season)::BIGINT AS period,
            grid.step IS NULL OR gaps = 'rows' AS counts_rows,
            grid.step IS NULL AND gaps <> 'rows' AS is_irregular,
            coalesce(grid.is_dated AND coalesce(grid.step, usual) >= _ts_day(), false) AS is_coarse,
            CASE WHEN counts_rows THEN range(len(ys)) ELSE _ts_ranks(grid, _ts_positions(positions, ys)) END AS places
        FROM _ts_strict_calendar(
            '_ts_rows', _ts_settings(caller, season := season, gaps := if(gaps = 'rows', 'missing', gaps), step := step,
                needs := [CASE WHEN gaps <> 'rows' THEN 'filled' END])
        ) AS calendar
    )
    SELECT
        *,
        -- Under gaps := 'zero' the history has more values than rows.
        CASE WHEN len(places) = len(times) THEN places ELSE _ts_ranks(grid, [_ts_nearest_position(grid, t) FOR t IN times]) END AS row_places,
        CASE
            WHEN NOT detailed THEN NULL
            WHEN places[-1] + 1 = len(times) THEN times
            ELSE [_ts_time_at(grid, _ts_position_of_rank(grid, place)) FOR place IN range(places[-1] + 1)]
        END AS ticks
    FROM _ts_placed;

-- The `horizon` steps after each series' end. `frequency` states the step, which is otherwise inferred.
CREATE OR REPLACE TEMP MACRO _ts_to_forecast(actuals, horizon, season, gaps, id_col, time_col, target_col, caller, frequency := NULL, detailed := false) AS TABLE
    WITH _ts_calendars AS (FROM _ts_model_calendars(actuals, season, gaps, id_col, time_col, target_col, caller, _ts_frequency_step(frequency), detailed))
    SELECT
        unique_id, series, name, period AS season, is_irregular, is_coarse, is_dated, places, ys,
        CASE WHEN detailed THEN row_places END AS row_places, CASE WHEN detailed THEN ticks || future END AS ticks,
        [{first_pos: 0::BIGINT, last_pos: places[-1], lead: lead} FOR lead IN generate_series(1, len(future))] AS targets,
        [{ds: _ts_time_like(t, ds)} FOR t IN future] AS times
    FROM _ts_with_future('_ts_calendars', generate_series(1, _ts_count_argument(caller, 'horizon', horizon, 1)))
    WHERE _ts_require(caller, _ts_spacing_problem(frequency, grid, usual, name))
    ORDER BY unique_id ASC NULLS LAST, series ASC;

-- The rows of the `horizon` steps after each series' last actual, which hold what is known of the future.
-- Under gaps := 'zero' they are those after the table's last actual.
CREATE OR REPLACE TEMP MACRO _ts_to_forecast_rows(actuals, horizon, season, gaps, id_col, time_col, target_col, caller, detailed) AS TABLE
    WITH _ts_ends AS MATERIALIZED (
        SELECT series, max(t) FILTER (y IS NOT NULL) AS end_t FROM _ts_actuals(actuals, id_col, time_col, target_col, caller) GROUP BY series
    ),
    _ts_ended AS (
        SELECT *, _ts_count_argument(caller, 'horizon', horizon, 1) AS n_ahead, greatest(-1, CASE
            WHEN gaps = 'zero' AND NOT counts_rows THEN _ts_rank(grid, _ts_position_until(grid, last_t))
            ELSE row_places[list_position(times, end_t)]
        END) AS origin
        FROM _ts_model_calendars(actuals, season, gaps, id_col, time_col, target_col, caller, NULL, detailed)
        JOIN _ts_ends USING (series), (SELECT max(end_t) AS last_t FROM _ts_ends)
    ),
    _ts_ahead AS (SELECT *, [nth FOR place, nth IN row_places IF place > origin AND place <= origin + n_ahead] AS ahead FROM _ts_ended)
    SELECT
        unique_id, series, name, period AS season, is_irregular, is_coarse, is_dated, places, ys, row_places, ticks,
        [{first_pos: 0::BIGINT, last_pos: origin, lead: lead} FOR lead IN generate_series(1, len(ahead))] AS targets,
        [{ds: _ts_time_like(t, ds)} FOR t IN list_select(times, ahead)] AS times
    FROM _ts_ahead
    WHERE _ts_require(caller, CASE WHEN len(ahead) < n_ahead THEN format(
        'known needs a row for each of the {} steps after a series'' last actual, and ({}) has {}; add rows with the known values and no actual',
        n_ahead, name, len(ahead)
    ) END)
    ORDER BY unique_id ASC NULLS LAST, series ASC;

-- The actuals without the rows after each series' last actual. A series that has none keeps its rows.
CREATE OR REPLACE TEMP MACRO _ts_until_last_actual(actuals, id_col, time_col, target_col, caller) AS TABLE
    SELECT COLUMNS(lambda _ts_column: NOT prefix(_ts_column, '_ts_'))
    FROM _ts_actual_rows(actuals, id_col, time_col, target_col, caller)
    QUALIFY (_ts_t <= max(_ts_t) FILTER (_ts_actual(_ts_y) IS NOT NULL) OVER (PARTITION BY _ts_series_key(_ts_series, true))) IS NOT false;

-- The test rows of each fold.
CREATE OR REPLACE TEMP MACRO _ts_to_backtest(
    actuals, horizon, season, n_windows, step_size, window_size, min_train_size, gap, id_col, time_col, target_col, gaps, detailed
) AS TABLE
    WITH _ts_calendars AS MATERIALIZED (FROM _ts_model_calendars(actuals, season, gaps, id_col, time_col, target_col, 'ts_backtest', NULL, detailed)),
    _ts_lengths AS (SELECT series AS _ts_series, unique_id AS _ts_id, len(times) AS _ts_length, 1 AS _ts_pos FROM _ts_calendars),
    _ts_tested AS (
        SELECT series, list({first_row: first_pos, last_row: last_pos, test_row: row} ORDER BY last_pos ASC, row ASC) AS tests
        FROM (
            SELECT *, unnest(generate_series(test_pos, end_pos)) AS row
            FROM _ts_fold_positions('_ts_lengths', horizon, n_windows, step_size, window_size, min_train_size, gap, 'ts_backtest')
        )
        GROUP BY series
    )
    SELECT
        unique_id, series, name, period AS season, is_irregular, is_coarse, is_dated, places, ys,
        CASE WHEN detailed THEN row_places END AS row_places, ticks,
        [
            {first_pos: row_places[test.first_row], last_pos: row_places[test.last_row], lead: row_places[test.test_row] - row_places[test.last_row]}
            FOR test IN tests
        ] AS targets,
        [{cutoff: _ts_time_like(times[test.last_row], ds), ds: _ts_time_like(times[test.test_row], ds)} FOR test IN tests] AS times
    FROM _ts_calendars JOIN _ts_tested USING (series)
    ORDER BY unique_id ASC NULLS LAST, series ASC;

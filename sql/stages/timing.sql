-- Timing: the forecasts' times against the actuals' calendar.

-- How many rows of one series show that a step is the calendar's. A few sparse sales may be two days apart by chance.
CREATE OR REPLACE TEMP MACRO _ts_rows_to_be_sure(grid) AS
    if(if(grid['is_dated'], grid['step'] = _ts_day() OR grid['step'] >= 7 * _ts_day(), grid['step'] <= 1), 4, 12);

-- Takes paths and calendars. Gives the times forecast, up to the table's latest, that have no row and can have none:
-- they lie between their series' steps, or beside a row but for rounding. Columns: path, sid, t, and the series' `step`.
CREATE OR REPLACE TEMP MACRO _ts_between_steps(paths, calendars) AS TABLE
    WITH _ts_near AS MATERIALIZED (
        SELECT sid, grid, latest, len(times) >= _ts_rows_to_be_sure(grid) AS is_sure,
            [t FOR t IN times IF t BETWEEN first_t - grid.step AND last_t + grid.step] AS near
        FROM _ts_many(calendars)
        LEFT JOIN (SELECT sid, actual_series AS series, min(times[1]) AS first_t, max(times[-1]) AS last_t FROM query_table(paths) GROUP BY ALL) USING (series)
        WHERE grid.step IS NOT NULL
    ),
    _ts_taken AS MATERIALIZED (SELECT sid, t, _ts_nearest_position(grid, t) AS pos FROM (SELECT sid, grid, unnest(near) AS t FROM _ts_near)),
    _ts_rowless AS (
        SELECT path, sid, t, grid, _ts_nearest_position(grid, t) AS pos
        FROM (SELECT path, sid, unnest(times) AS t FROM query_table(paths))
        ANTI JOIN _ts_taken USING (sid, t)
        JOIN (SELECT sid, grid, latest FROM _ts_near WHERE grid.step IN (SELECT grid.step FROM _ts_near WHERE is_sure)) USING (sid)
        WHERE t <= latest AND isfinite(t)
    )
    SELECT path, sid, t, grid.step AS step
    FROM _ts_rowless
    WHERE abs(_ts_time_at(grid, pos) - t) > _ts_slack(grid.step, grid.is_dated) OR (sid, pos) IN (SELECT sid, pos FROM _ts_taken);

-- The paths with their `spacing`: how far apart their closest times are.
-- A path with one time has a spacing only if that time is as far from its cutoff as from the next path's, or the last's.
CREATE OR REPLACE TEMP MACRO _ts_with_spacing(paths) AS TABLE
    SELECT *, CASE WHEN abs(ahead - apart) <= 0.15 * ahead THEN ahead ELSE list_min(_ts_differences(times)) END AS spacing
    FROM (
        SELECT
            path, sid, unique_id, cutoff, times,
            CASE WHEN len(times) = 1 AND cutoff IS NOT NULL THEN times[1] - c END AS ahead,
            coalesce(lead(times[1]) OVER _ts_by_origin - times[1], times[1] - lag(times[1]) OVER _ts_by_origin) AS apart
        FROM query_table(paths)
        WINDOW _ts_by_origin AS (PARTITION BY sid ORDER BY origin ASC, c ASC)
    );

-- Each of these gives one row per offence: finding, n, example.
CREATE OR REPLACE TEMP MACRO _ts_timing_notes(paths, observed, origins, calendars, examples) AS TABLE
    WITH _ts_spaced_paths AS MATERIALIZED (FROM _ts_with_spacing(paths))
    SELECT if(spacing < step / 1.5, 'fine_spacing', 'off_calendar') AS finding, 1 AS n, _ts_key(unique_id, _ts_time_text(t, f.ds)) AS example
    FROM _ts_between_steps(paths, calendars) JOIN _ts_spaced_paths USING (path), query_table(examples)
    UNION ALL FROM _ts_wide_spacing_notes('_ts_spaced_paths', observed)
    UNION ALL FROM _ts_cutoff_notes(paths, origins, calendars);

-- Paths whose spacing is half as much again as their actuals' on average, as monthly totals beside daily sales.
CREATE OR REPLACE TEMP MACRO _ts_wide_spacing_notes(paths, observed) AS TABLE
    WITH _ts_actual_spacings AS (
        SELECT sid, (max(t) - min(t)) / nullif(count(*) - 1, 0) AS of_rows FROM query_table(observed) WHERE is_present GROUP BY sid
    ),
    _ts_suspects AS (FROM query_table(paths) JOIN _ts_actual_spacings USING (sid) WHERE spacing > 1.5 * of_rows),
    -- Repeated times would seem closer, but counting without them is too slow for every series.
    _ts_distinct AS (
        SELECT sid, (max(t) - min(t)) / nullif(count(DISTINCT t) - 1, 0) AS of_times
        FROM _ts_many(observed) SEMI JOIN _ts_suspects USING (sid)
        WHERE is_present
        GROUP BY sid
    )
    SELECT 'wide_spacing', 1, _ts_path_key(unique_id, cutoff) FROM _ts_suspects JOIN _ts_distinct USING (sid) WHERE spacing > 1.5 * of_times;

-- Cutoffs after the first day and before the last of a period that is dated by its first day: a Monday, or the 1st of a month.
-- In a zone, that day may begin the evening before in UTC.
CREATE OR REPLACE TEMP MACRO _ts_cutoff_notes(paths, origins, calendars) AS TABLE
    WITH _ts_cut AS (FROM query_table(paths) JOIN (SELECT path, n_rows FROM query_table(origins)) USING (path) WHERE cutoff IS NOT NULL AND origin = c),
    _ts_last_rows AS (
        SELECT its.unique_id, its.cutoff, its.c, grid, times[its.n_rows] AS last_t,
            make_timestamp((last_t + if(_ts_has_zone(ds::VARCHAR), 14 * _ts_hour(), 0))::BIGINT) AS first_day
        FROM _ts_beside_calendar('_ts_cut', calendars)
        WHERE grid.is_dated AND its.n_rows > 0
    )
    SELECT 'cutoff_in_period', 1, _ts_path_key(unique_id, cutoff)
    FROM _ts_last_rows
    WHERE if(grid.step = 7 * _ts_day(), isodow(first_day) = 1, grid.step % _ts_month() = 0 AND day(first_day) = 1)
        AND c - last_t >= 23 * _ts_hour() AND _ts_later(last_t, 1, grid.step, true) - c > 25 * _ts_hour();

-- The time at which a series' step changes, or NULL. Its `spans` begin or end with a run of longer ones, all alike,
-- and where it has its shortest it has little else. Sparse sales may be two days apart six times running, but hardly three.
CREATE OR REPLACE TEMP MACRO _ts_step_change(times, spans) AS
    list_transform([list_min(spans)], lambda _ts_least: list_transform(
        [[_ts_at FOR _ts_span, _ts_at IN spans IF _ts_span <= 1.15 * _ts_least]], lambda _ts_fine: [
            times[if(_ts_end = 1, _ts_fine[1], _ts_fine[-1] + 1)]
            FOR _ts_run, _ts_end IN [spans[:12], list_reverse(spans[-12:])]
            IF _ts_run[1] > 1.5 * _ts_least AND len(spans) >= 12 AND len(_ts_fine) >= greatest(6, 0.75 * (_ts_fine[-1] - _ts_fine[1] + 1))
                AND list_max([abs(_ts_span - _ts_run[1]) FOR _ts_span IN _ts_run[:if(_ts_run[1] > 2.5 * _ts_least, 6, 12)]]) <= 0.15 * _ts_run[1]
        ][1]
    )[1])[1];

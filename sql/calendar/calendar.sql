-- A step as text: 15 minutes, 1 day, 3 months, or the number itself.
CREATE OR REPLACE TEMP MACRO _ts_spacing_text(step, is_dated) AS
    CASE WHEN step IS NULL THEN 'irregular' WHEN NOT is_dated THEN format('{:.12g}', step) ELSE [
        format('{} {}{}', (step / _ts_unit.value)::BIGINT, _ts_unit.key, if(step = _ts_unit.value, '', 's'))
        FOR _ts_unit IN map_entries(MAP {
            'year': 12 * _ts_month(), 'month': _ts_month(), 'day': _ts_day(), 'hour': _ts_hour(),
            'minute': 6e7, 'second': 1e6, 'millisecond': 1e3, 'microsecond': 1
        })
        IF step % _ts_unit.value = 0
    ][1] END;

-- Each series' calendar as it is inferred: its first and last time, spacing and season, and how many rows it has and lacks.
--
-- Closed times are not absent. An irregular series has no `n_absent`.
CREATE OR REPLACE TEMP MACRO ts_calendar(actuals, id_col := NULL, time_col := NULL, target_col := NULL, gaps := 'missing') AS TABLE
    WITH _ts_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col))),
    _ts_rows AS NOT MATERIALIZED (FROM _ts_actuals('_ts_source', id_col, time_col, target_col, 'ts_calendar')),
    _ts_ends AS (SELECT series, arg_min(ds, t) AS first, arg_max(ds, t) AS last FROM _ts_rows GROUP BY series),
    _ts_described AS (
        SELECT
            series, unique_id, season,
            _ts_spacing_text(grid.step, grid.is_dated) AS spacing,
            len(times) AS n,
            _ts_rank(grid, last_position) + 1 - n AS n_absent
        FROM (
            SELECT *, _ts_nearest_position(grid, times[-1]) AS last_position
            FROM _ts_strict_calendar('_ts_rows', _ts_settings('ts_calendar', season := NULL, gaps := if(gaps = 'rows', 'missing', gaps)))
        )
    )
    SELECT unique_id, first, last, spacing, season, n, n_absent
    FROM _ts_described JOIN _ts_ends USING (series)
    ORDER BY unique_id ASC NULLS LAST;

-- A shortcut past the calendar stage, for the commonest history: each series in one run, in time order, with no gap.
-- There a lag in time is a lag in rows, which DuckDB computes as the rows stream by, in half the time and a third of the memory.

-- Rounding must not put it before `t`.
CREATE OR REPLACE TEMP MACRO _ts_next_origin(t, first_origin, stride) AS greatest(t, first_origin + stride * ceil((t - first_origin) / stride));

-- Takes rows with `h`, the hash of their series. Gives each the `span` since the row before, and its `change` over a season.
-- lag() streams only if its offset is a constant, and no join comes before it.
CREATE OR REPLACE TEMP MACRO _ts_row_changes(rows, season) AS TABLE
    SELECT
        series, t, y,
        CASE WHEN lag(h) OVER () = h THEN t - lag(t) OVER () END AS span,
        CASE WHEN lag(h, season) OVER () = h THEN abs(y - lag(y, season) OVER ()) END AS change
    FROM query_table(rows);

-- Takes actuals and paths. Gives the columns of _ts_naive_errors, or no rows if any series that is forecast needs a calendar.
CREATE OR REPLACE TEMP MACRO _ts_streamed_scales(actuals, paths, given_season) AS TABLE
    WITH _ts_hashed AS NOT MATERIALIZED (SELECT series, hash(series) AS h, ds, t, y FROM query_table(actuals)),
    -- The step of the first rows. If they have none that will do, the rest is not read.
    -- Four weeks and more may be months, and an inferred season is taken to be 7.
    _ts_opening AS MATERIALIZED (
        SELECT _ts_time_kind(any_value(ds)) <> 'a number' AS is_dated, min(span) AS step
        FROM (SELECT ds, CASE WHEN lag(h) OVER () = h THEN t - lag(t) OVER () END AS span FROM (FROM _ts_hashed LIMIT 2000))
        HAVING 2 * count(span) > count(*) AND step > 0 AND step = max(span) AND (NOT is_dated OR step < 27 * _ts_day())
            AND (given_season IS NOT NULL OR (is_dated AND step = _ts_day()))
    ),
    -- Each series' origins must be evenly spaced, so that arithmetic finds the next.
    _ts_wanted AS (
        SELECT
            series, sid, step, origins[1] AS first_origin, origins[-1] AS last_origin,
            (last_origin - first_origin) / (len(origins) - 1) AS stride
        FROM _ts_opening, (
            SELECT actual_series AS series, sid, list_sort(list_distinct(list(origin)), 'ASC') AS origins FROM query_table(paths) GROUP BY ALL
        )
        QUALIFY bool_and(len(origins) = 1 OR origins = [_ts_next_origin(origin, first_origin, stride) FOR origin IN origins]) OVER ()
    ),
    -- A stream runs on one core, so there are two, each with half of the series.
    _ts_one_half AS NOT MATERIALIZED (FROM _ts_hashed WHERE h & 1 = 0),
    _ts_other_half AS NOT MATERIALIZED (FROM _ts_hashed WHERE h & 1 = 1),
    _ts_changes AS (
        FROM _ts_row_changes('_ts_one_half', coalesce(given_season, 7)) UNION ALL FROM _ts_row_changes('_ts_other_half', coalesce(given_season, 7))
    ),
    _ts_stretches AS MATERIALIZED (
        SELECT
            sid,
            CASE WHEN t <= first_origin THEN first_origin WHEN t <= last_origin THEN _ts_next_origin(t, first_origin, stride) END AS until,
            count(change) AS n, sum(change) AS total_1, sum(change * change) AS total_2, max(abs(y)) AS largest,
            count(*) AS n_rows, count(nullif(span = step, false)) AS n_following
        FROM _ts_changes JOIN _ts_few('_ts_wanted') USING (series)
        GROUP BY 1, 2
    ),
    -- Every row but the first must follow the one before. Four rows give a step of its own, and a week shows that nothing is closed.
    _ts_verdicts AS (
        SELECT sum(n_rows) = sum(n_following) + 1 AND sum(n_rows) >= if(is_dated, greatest(4, 7 * _ts_day() / step), 4) AS is_even
        FROM _ts_stretches, _ts_opening
        GROUP BY sid, is_dated, step
    ),
    _ts_with_paths AS (
        SELECT sid, until, n, total_1, total_2, largest FROM _ts_stretches WHERE until IS NOT NULL
        UNION ALL BY NAME
        SELECT sid, origin AS until, path, coalesce(given_season, 7) AS season, NULL::VARCHAR AS problem FROM query_table(paths)
    )
    FROM _ts_running_scales('_ts_with_paths')
    WHERE (SELECT bool_and(is_even IS TRUE) FROM _ts_verdicts);

-- Those scales, where the settings need nothing else of the calendar, and otherwise no rows.
CREATE OR REPLACE TEMP MACRO _ts_shortcut(actuals, paths, settings) AS TABLE
    WITH _ts_taken AS (FROM _ts_streamed_scales(actuals, paths, _ts_given_season(settings['season']))),
    _ts_not_taken AS (SELECT NULL::INTEGER AS path WHERE false)
    FROM query_table(if(
        settings['has_actuals'] AND (_ts_needs(settings, 'scales') OR settings['season'] IS NULL) AND _ts_season_column(settings['season']) IS NULL
            AND settings['gaps'] <> 'zero' AND settings['skip_leading_zeros'] IS NOT TRUE
            AND NOT _ts_is_made(settings['baseline']) AND NOT _ts_needs(settings, 'lead') AND NOT _ts_needs(settings, 'findings'),
        '_ts_taken', '_ts_not_taken'
    ));

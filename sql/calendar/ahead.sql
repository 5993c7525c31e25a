-- How far ahead each time of a path lies. These take paths (path, times, ...) and give a row per path and time.

-- `step` is a rank among the path's own times.
CREATE OR REPLACE TEMP MACRO _ts_steps_of(paths) AS TABLE
    SELECT path, unnest(times) AS t, generate_subscripts(times, 1) AS step FROM query_table(paths);

-- The paths, each as `its` beside its calendar, with `targets`: the position of each of its times.
-- Where rows are counted, a time that is no row has the position of the next.
CREATE OR REPLACE TEMP MACRO _ts_targets_of(paths, origins, calendars) AS TABLE
    WITH _ts_placed AS (FROM query_table(paths) JOIN (SELECT path, origin_at, n_rows FROM query_table(origins)) USING (path))
    SELECT *, CASE
        WHEN grid.step IS NULL THEN [_ts_count_up_to(times, nextafter(t, '-inf'::DOUBLE)) FOR t IN its.times]
        ELSE [_ts_nearest_position(grid, t) FOR t IN its.times]
    END AS targets
    FROM _ts_beside_calendar('_ts_placed', calendars);

-- `lead` is the open steps from the cutoff, or, with no cutoff and no fold, from the last actual before the path.
CREATE OR REPLACE TEMP MACRO _ts_leads_of(paths, origins, calendars) AS TABLE
    WITH _ts_counted_from AS (
        SELECT its, grid, targets, CASE
            WHEN its.cutoff IS NULL AND its.c = '-inf'::DOUBLE THEN coalesce(
                list_max([pos FOR pos, nth IN _ts_positions(positions, ys) IF pos <= its.origin_at AND ys[nth] IS NOT NULL]), its.origin_at
            )
            -- A path with rows at or before its cutoff has its origin before them, and they have leads of 0 and less.
            WHEN its.n_early > 0 AND grid.step IS NOT NULL THEN _ts_position_until(grid, its.c, its.times[its.n_early + 1])
            WHEN its.n_early > 0 THEN _ts_count_up_to(times, its.c) - 1
            ELSE its.origin_at
        END AS start
        FROM _ts_targets_of(paths, origins, calendars)
    ),
    -- A series that the actuals lack counts on the calendar of one with the table's step, moved to fit.
    _ts_moved AS (
        SELECT path, times, grid, if(cutoff IS NULL, origin, c) AS start_t, _ts_time_at(grid, _ts_nearest_position(grid, times[1])) - times[1] AS shift
        FROM query_table(paths) ANTI JOIN query_table(origins) USING (path),
            (SELECT arg_min(grid, series) AS grid FROM query_table(calendars) WHERE grid.step = table_step)
    ),
    _ts_counted AS (
        SELECT its.path, its.times, grid, targets, start FROM _ts_counted_from
        UNION ALL
        SELECT path, times, grid, [_ts_nearest_position(grid, t + shift) FOR t IN times],
            _ts_position_until(grid, start_t + shift, CASE WHEN times[1] > start_t THEN times[1] + shift END)
        FROM _ts_moved
    )
    SELECT path, unnest(times) AS t, unnest([rank - start_rank FOR rank IN _ts_ranks(grid, targets)]) AS lead
    FROM (SELECT *, _ts_rank(grid, start) AS start_rank FROM _ts_counted);

-- For each path that has a fold in place of a cutoff, the last time of its history, as text.
-- Where that history is no rows of the actuals, it is the open step before the first forecast.
CREATE OR REPLACE TEMP MACRO _ts_fold_cutoffs(paths, origins, calendars, by_rows) AS TABLE
    WITH _ts_folds AS (FROM query_table(paths) WHERE cutoff IS NULL AND isfinite(c))
    SELECT path, _ts_time_text(t, ds) AS fold_cutoff
    FROM (
        SELECT its.path AS path, ds, _ts_position_of_rank(grid, _ts_rank(grid, its.origin_at)) AS last_open,
            if(grid.step IS NULL OR (by_rows AND its.n_rows > 0), times[its.n_rows], _ts_time_at(grid, last_open)) AS t
        FROM _ts_targets_of('_ts_folds', origins, calendars)
    );

-- History: what each path takes from its series' history. Nothing after its origin is used.

-- Each row of `paths`, as the struct `its`, beside the calendar of its `actual_series`.
-- A series' paths are gathered and then unnested, because a join would copy its lists for each.
CREATE OR REPLACE TEMP MACRO _ts_beside_calendar(paths, calendars) AS TABLE
    SELECT * EXCLUDE (its_paths), unnest(its_paths) AS its
    FROM _ts_many(calendars)
    JOIN (SELECT actual_series AS series, list(_ts_path) AS its_paths FROM query_table(paths) AS _ts_path GROUP BY ALL) USING (series);

-- Takes paths (path, actual_series, origin, times) and calendars. Gives a row per path whose series has a calendar:
-- path, actual_series, `origin_at`, which is the position of its origin, `n_rows` up to it, `season`, and the `problem` with its history, if any.
CREATE OR REPLACE TEMP MACRO _ts_origins_of(paths, calendars) AS TABLE
    WITH _ts_cutoffs AS (
        SELECT path, actual_series, origin, CASE WHEN times[1] > origin THEN times[1] END AS first_ahead FROM query_table(paths)
    ),
    _ts_counted AS (
        SELECT
            *,
            its.origin AS origin,
            -- How many rows are at or before the origin. The guess is right unless one is absent.
            TRY_CAST(least(floor((its.origin - times[1]) / usual), len(times)) AS BIGINT) + 1 AS guess,
            CASE
                WHEN guess > 0 AND times[guess] <= origin AND times[guess + 1] > origin THEN guess
                ELSE _ts_count_up_to(times, origin)
            END AS n_rows
        FROM _ts_beside_calendar('_ts_cutoffs', calendars)
    )
    SELECT
        its.path AS path,
        series AS actual_series,
        CASE WHEN grid.step IS NULL THEN n_rows - 1 ELSE _ts_position_until(grid, origin, next_t) END AS origin_at,
        n_rows,
        season,
        CASE WHEN repeated <= origin THEN _ts_twice('actuals', _ts_key(unique_id, _ts_time_text(repeated, ds)), series) END AS problem
    FROM (SELECT *, least(times[n_rows + 1], its.first_ahead) AS next_t FROM _ts_counted);

-- Takes calendars. Adds `history`, which has a missing value in the place of each absent row, so that a season in time is a `shift` in the list.
-- In a sparse series a gap is cut to the `widest`, just over a season, which parts the same pairs.
CREATE OR REPLACE TEMP MACRO _ts_laid_out_of(calendars) AS TABLE
    SELECT
        *,
        coalesce(lag, season) AS shift,
        CASE WHEN lag IS NULL OR positions IS NULL THEN ys ELSE _ts_padded(ys, positions, positions[-1], NULL, widest) END AS history
    FROM (
        SELECT *, CASE WHEN lag IS NULL THEN 1 WHEN positions[-1] > 8 * len(positions) THEN lag + 1 END AS widest
        FROM query_table(calendars)
    );

-- How much of that `history` is at or before a position.
CREATE OR REPLACE TEMP MACRO _ts_length_until(pos, positions, history, widest) AS
    CASE
        WHEN pos < 0 THEN 0
        WHEN positions IS NULL OR len(history) = positions[-1] + 1 THEN least(pos + 1, len(history))
        WHEN widest = 1 THEN _ts_count_up_to(positions, pos)
        ELSE 1 + list_sum([
            if(positions[_ts_row + 1] <= pos, least(positions[_ts_row + 1] - _ts_at, widest), 0) FOR _ts_at, _ts_row IN positions
        ])::BIGINT
    END;

-- Takes the origins above, and adds `n_changes`, the number of changes over one season up to the origin, their mean size,
-- `naive_mae`, and their mean square, `naive_mse`. Each is NULL if it is of no use as a scale.
CREATE OR REPLACE TEMP MACRO _ts_naive_errors(origins, calendars) AS TABLE
    WITH _ts_laid_out AS NOT MATERIALIZED (SELECT series, positions, widest, shift, history FROM _ts_laid_out_of(calendars)),
    -- Each change is read once: a path sums those since the origin before its own, and then adds the earlier sums.
    _ts_stretches AS (
        SELECT *, coalesce(lag(origin_at) OVER (PARTITION BY actual_series ORDER BY origin_at ASC, path ASC), -1) AS previous_at
        FROM _ts_few(origins)
    ),
    _ts_bounded AS (
        SELECT
            its, history, shift,
            _ts_length_until(previous_at, positions, history, widest) + 1 AS first_place,
            _ts_length_until(origin_at, positions, history, widest) AS last_place
        FROM (SELECT *, its.previous_at, its.origin_at FROM _ts_beside_calendar('_ts_stretches', '_ts_laid_out'))
    ),
    _ts_summed AS (
        SELECT
            its.path, its.season, its.problem, its.actual_series AS sid, its.origin_at AS until,
            list_count(changes) AS n,
            list_sum(changes) AS total_1,
            list_sum([change * change FOR change IN changes]) AS total_2,
            -- This matters only where the changes are tiny. Then the first season has the largest value, unless one is missing.
            list_max([
                abs(history[place]) FOR place IN generate_series(first_place, if(n < len(changes), last_place, least(last_place, shift)))
            ]) AS largest
        FROM (
            SELECT *, [
                abs(history[place] - history[place - shift]) FOR place IN generate_series(greatest(first_place, shift + 1), last_place)
            ] AS changes
            FROM _ts_bounded
        )
    )
    FROM _ts_running_scales('_ts_summed');

-- Takes stretches of each series `sid` that run `until` some point, with their sums. Gives the scales of those that end a `path`.
CREATE OR REPLACE TEMP MACRO _ts_running_scales(stretches) AS TABLE
    WITH _ts_so_far AS (
        SELECT
            path, season, problem,
            coalesce(sum(n) OVER up_to_origin, 0)::BIGINT AS n_changes,
            sum(total_1) OVER up_to_origin AS sum_1,
            sum(total_2) OVER up_to_origin AS sum_2,
            coalesce(max(CASE WHEN isfinite(largest) THEN largest END) OVER up_to_origin, 0) AS largest
        FROM query_table(stretches)
        WINDOW up_to_origin AS (PARTITION BY sid ORDER BY until ASC)
    )
    SELECT
        path, season, problem, n_changes,
        _ts_naive_mae(sum_1 / nullif(n_changes, 0), largest) AS naive_mae,
        _ts_naive_mse(sum_2 / nullif(n_changes, 0), largest) AS naive_mse
    FROM _ts_so_far
    WHERE path IS NOT NULL;

-- The stage. It reads no more of the history than the settings need, and gives the columns of _ts_naive_errors.
CREATE OR REPLACE TEMP MACRO _ts_scales_of(origins, calendars, settings) AS TABLE
    WITH _ts_scaled AS (FROM _ts_naive_errors(origins, calendars)),
    _ts_none_needed AS (SELECT NULL::INTEGER AS path, NULL::BIGINT AS season, NULL::VARCHAR AS problem WHERE false),
    _ts_seasons AS (SELECT path, season, CASE WHEN _ts_is_made(settings['baseline']) THEN problem END AS problem FROM query_table(origins))
    SELECT *, NULL::BIGINT AS n_changes, NULL::DOUBLE AS naive_mae, NULL::DOUBLE AS naive_mse
    FROM query_table(CASE
        WHEN settings['has_actuals'] AND _ts_needs(settings, 'scales') THEN '_ts_scaled'
        WHEN _ts_given_season(settings['season']) IS NULL OR _ts_is_made(settings['baseline']) THEN '_ts_seasons'
        ELSE '_ts_none_needed'
    END);

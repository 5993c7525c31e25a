-- The findings that need no pass over the points, so Python can warn of them as it scores.
-- Each macro gives one row per offence, or `n` of them: finding, n, example.

CREATE OR REPLACE TEMP MACRO _ts_notes_of(models, paths, observed, calendars, settings) AS TABLE
    WITH _ts_of_paths AS (
        FROM _ts_cutoff_notes(paths)
        UNION ALL BY NAME FROM _ts_spacing_notes(paths, observed)
        UNION ALL BY NAME
        SELECT DISTINCT 'unused_column' AS finding, len(unused) AS n, _ts_join(unused[:5]) AS example
        FROM query_table(models) WHERE unused <> []
        UNION ALL BY NAME
        SELECT 'unused_weights' AS finding, 1 AS n, settings['weight_col'] AS example, NULL::VARCHAR AS model
        WHERE settings['weight_col'] IS NOT NULL AND NOT list_contains(_ts_metric_names(settings['metrics']), 'weighted_mae')
    ),
    -- ts_check looks at whole series, and an evaluation at the history that it uses.
    _ts_used AS (
        SELECT actual_series AS series, if(settings['caller'] = 'ts_check', 'inf'::DOUBLE, max(origin)) AS until
        FROM query_table(paths) GROUP BY 1
    ),
    _ts_of_histories AS (FROM _ts_of_paths UNION ALL BY NAME FROM _ts_gap_notes(calendars, '_ts_used'))
    FROM query_table(if(
        settings['has_actuals'] AND settings['gaps'] <> 'rows' AND (_ts_is_scaled(settings) OR _ts_is_made(settings['baseline'])),
        '_ts_of_histories', '_ts_of_paths'
    ));

CREATE OR REPLACE TEMP MACRO _ts_path_key(unique_id, cutoff) AS coalesce(nullif(_ts_key(unique_id, NULL, cutoff), ''), 'the one series');

CREATE OR REPLACE TEMP MACRO _ts_cutoff_notes(paths) AS TABLE
    SELECT if(n_early > 0, 'leakage', 'no_cutoff') AS finding, greatest(n_early, 1) AS n, _ts_path_key(unique_id, cutoff) AS example
    FROM query_table(paths)
    WHERE n_early > 0 OR (is_from_start AND cutoff IS NULL);

-- Paths whose closest times are half as far apart again as their actuals are on average, as monthly totals beside daily sales.
CREATE OR REPLACE TEMP MACRO _ts_spacing_notes(paths, observed) AS TABLE
    WITH _ts_actual_spacings AS (
        SELECT sid, (max(t) - min(t)) / nullif(count(*) - 1, 0) AS spacing FROM query_table(observed) WHERE is_present GROUP BY sid
    ),
    _ts_suspects AS (
        FROM (SELECT sid, unique_id, cutoff, list_min(_ts_differences(times)) AS closest FROM query_table(paths))
        JOIN _ts_actual_spacings USING (sid)
        WHERE closest > 1.5 * spacing
    ),
    -- Repeated times would seem closer, but counting without them is too slow for every series.
    _ts_distinct AS (
        SELECT sid, (max(t) - min(t)) / nullif(count(DISTINCT t) - 1, 0) AS true_spacing
        FROM _ts_many(observed) SEMI JOIN _ts_suspects USING (sid)
        WHERE is_present
        GROUP BY sid
    )
    SELECT 'wide_spacing' AS finding, 1 AS n, _ts_path_key(unique_id, cutoff) AS example
    FROM _ts_suspects JOIN _ts_distinct USING (sid)
    WHERE closest > 1.5 * true_spacing;

-- Takes calendars, and the time `until` which each series is used. A gap is a run of absent rows. In an irregular series it
-- is half as much again as the usual spacing, which allows for months of different lengths.
CREATE OR REPLACE TEMP MACRO _ts_gap_notes(calendars, used) AS TABLE
    WITH _ts_spaced AS (
        SELECT
            unique_id, ds, times, until,
            coalesce(grid.step, usual) AS step,
            grid.is_dated AS is_dated,
            grid.step IS NULL AS is_irregular,
            CASE
                WHEN is_irregular THEN _ts_differences(coalesce(CASE WHEN NOT grid.is_dated THEN _ts_decoded(times) END, times))
                WHEN _ts_rank(grid, positions[-1]) >= len(positions) THEN _ts_differences(_ts_ranks(grid, positions))
            END AS spans
        FROM _ts_many(calendars) JOIN query_table(used) USING (series)
    ),
    _ts_measured AS (
        SELECT *, CASE WHEN is_irregular THEN list_mode(list_sort([x FOR x IN spans IF x > 0], 'ASC')) ELSE 1 END AS usual_span
        FROM _ts_spaced
    ),
    _ts_gaps AS (
        SELECT *, [
            times[nth + 1] FOR span, nth IN spans IF span > 1.5 * usual_span AND _ts_later(times[nth], 1, step, is_dated) <= until
        ] AS ends
        FROM _ts_measured
    )
    SELECT
        if(is_irregular, 'irregular_times', 'gaps') AS finding,
        len(ends) AS n,
        'just before ' || _ts_key(unique_id, _ts_time_text(ends[1], ds)) AS example
    FROM _ts_gaps
    WHERE len(ends) > 0;

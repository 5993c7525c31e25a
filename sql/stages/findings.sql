-- What the stages find wrong, for ts_check. check/ adds what the points show.
-- Each macro gives one row per offence, or `n` of them: finding, n, example, and perhaps model.

CREATE OR REPLACE TEMP MACRO _ts_stage_findings(models, forecasts, actuals, paths, miscounted, observed, histories, calendars, settings) AS TABLE
    FROM _ts_column_findings(models)
    UNION ALL
    SELECT 'unused_weights', 1, settings['idle_weights'] WHERE settings['idle_weights'] IS NOT NULL
    UNION ALL
    SELECT 'no_cutoff', 1, _ts_path_key(unique_id, cutoff) FROM query_table(paths) WHERE is_from_start AND cutoff IS NULL
    UNION ALL
    SELECT 'duplicate_actuals', len(times) - list_unique(times), _ts_key(unique_id, _ts_time_text(repeated, ds))
    FROM query_table(histories) WHERE repeated IS NOT NULL
    UNION ALL
    SELECT 'infinite_values', 1, 'the actual of ' || _ts_key(unique_id, ds)
    FROM query_table(actuals) WHERE isinf(y) AND series IN (SELECT actual_series FROM query_table(paths))
    UNION ALL
    SELECT 'infinite_values', 1, 'the actual of ' || _ts_key(unique_id, ds) FROM query_table(forecasts) WHERE isinf(own_y)
    UNION ALL BY NAME
    SELECT if(copies = 0, 'uneven_models', 'duplicate_forecasts') AS finding, owner AS model, 1 AS n, _ts_key(unique_id, ds, cutoff) AS example
    FROM query_table(miscounted) JOIN _ts_owners(models) USING (label)
    UNION ALL BY NAME FROM _ts_spacing_notes(paths, observed)
    UNION ALL BY NAME FROM _ts_gap_notes(calendars, paths) WHERE settings['has_actuals'] AND settings['gaps'] <> 'rows';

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

-- Takes calendars and paths. A gap is a run of absent rows. In an irregular series it
-- is half as much again as the usual spacing, which allows for months of different lengths.
CREATE OR REPLACE TEMP MACRO _ts_gap_notes(calendars, paths) AS TABLE
    -- In a CTE of their own, or _ts_differences would compute them again for each element.
    WITH _ts_ranked AS (
        SELECT unique_id, ds, times, grid, usual, CASE
            WHEN grid.step IS NULL THEN coalesce(CASE WHEN NOT grid.is_dated THEN _ts_decoded(times) END, times)
            WHEN _ts_rank(grid, positions[-1]) >= len(positions) THEN _ts_ranks(grid, positions)
        END AS ranks
        FROM _ts_many(calendars) SEMI JOIN (SELECT actual_series AS series FROM query_table(paths)) USING (series)
    ),
    _ts_spaced AS (SELECT *, grid.step IS NULL AS is_irregular, _ts_differences(ranks) AS spans FROM _ts_ranked),
    _ts_measured AS (
        SELECT *, CASE WHEN is_irregular THEN list_mode(list_sort([x FOR x IN spans IF x > 0], 'ASC')) ELSE 1 END AS usual_span
        FROM _ts_spaced
    ),
    _ts_gaps AS (SELECT *, [times[nth + 1] FOR span, nth IN spans IF span > 1.5 * usual_span] AS ends FROM _ts_measured)
    SELECT
        if(is_irregular, 'irregular_times', 'gaps') AS finding,
        len(ends) AS n,
        'just before ' || _ts_key(unique_id, _ts_time_text(ends[1], ds)) AS example
    FROM _ts_gaps
    WHERE len(ends) > 0;

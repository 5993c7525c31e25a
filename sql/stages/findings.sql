-- What the stages find wrong, for ts_check. check/ adds what the points show.
-- Each macro gives one row per offence, or `n` of them: finding, n, example, and perhaps model.

CREATE OR REPLACE TEMP MACRO _ts_stage_findings(models, forecasts, actuals, paths, miscounted, histories, calendars, settings) AS TABLE
    WITH _ts_forecast_ids AS (SELECT unique_id FROM query_table(paths)),
    _ts_actual_ids AS (SELECT unique_id FROM query_table(histories)),
    _ts_used_actuals AS NOT MATERIALIZED (
        SELECT *, y AS value, NULL::VARCHAR AS model FROM query_table(actuals) WHERE series IN (SELECT actual_series FROM query_table(paths))
    )
    FROM _ts_column_findings(models)
    UNION ALL
    SELECT 'unused_weights', 1, settings['idle_weights'] WHERE settings['idle_weights'] IS NOT NULL
    UNION ALL
    SELECT 'no_cutoff', 1, _ts_path_key(unique_id, cutoff) FROM query_table(paths) WHERE is_from_start AND cutoff IS NULL
    UNION ALL
    SELECT 'unforecast_series', 1, _ts_path_key(any_value(unique_id), NULL)
    FROM (
        SELECT series, unique_id, unnest(times) AS t, unnest(ys) AS y
        FROM _ts_many(histories) ANTI JOIN (SELECT actual_series AS series FROM query_table(paths)) USING (series)
    )
    WHERE y IS NOT NULL AND t IN (SELECT unnest(times) FROM query_table(paths))
    GROUP BY series
    UNION ALL
    SELECT 'duplicate_actuals', len(times) - list_unique(times), _ts_key(unique_id, _ts_time_text(repeated, ds))
    FROM query_table(histories) WHERE repeated IS NOT NULL
    UNION ALL
    SELECT 'infinite_values', 1, 'the actual of ' || _ts_key(unique_id, ds)
    FROM _ts_used_actuals WHERE isinf(y)
    UNION ALL
    SELECT 'infinite_values', 1, 'the actual of ' || _ts_key(unique_id, ds) FROM query_table(forecasts) WHERE isinf(own_y)
    UNION ALL BY NAME
    SELECT if(copies = 0, 'uneven_models', 'duplicate_forecasts') AS finding, owner AS model, 1 AS n, _ts_key(unique_id, ds, cutoff) AS example
    FROM query_table(miscounted) JOIN _ts_owners(models) USING (label)
    UNION ALL BY NAME (FROM _ts_id_offences('_ts_forecast_ids') UNION ALL FROM _ts_id_offences('_ts_actual_ids') ORDER BY example ASC LIMIT 1)
    UNION ALL BY NAME FROM _ts_code_offences('_ts_used_actuals')
    UNION ALL BY NAME FROM _ts_gap_notes(calendars, paths) WHERE settings['has_actuals'] AND settings['gaps'] <> 'rows';

-- Takes calendars and paths. A gap is a run of absent rows. In an irregular series it
-- is half as much again as the usual spacing, which allows for months of different lengths.
CREATE OR REPLACE TEMP MACRO _ts_gap_notes(calendars, paths) AS TABLE
    -- In a CTE of their own, or _ts_differences would compute them again for each element.
    WITH _ts_ranked AS (
        SELECT unique_id, ds, times, grid, usual, CASE
            WHEN grid.step IS NULL THEN coalesce(CASE WHEN NOT grid.is_dated THEN _ts_decoded(times) END, times)
            WHEN _ts_rank(grid, positions[-1]) >= len(positions) THEN _ts_ranks(grid, positions)
        END AS ranks,
        CASE WHEN times[-1] - times[1] <> (len(times) - 1) * usual AND _ts_decoded(times) IS NULL THEN list_filter(_ts_differences(times), lambda span: span > 0) END AS own_spans
        FROM _ts_many(calendars) SEMI JOIN (SELECT actual_series AS series FROM query_table(paths)) USING (series)
    ),
    _ts_spaced AS (SELECT *, grid.step IS NULL AS is_irregular, _ts_differences(ranks) AS spans, _ts_step_change(times, own_spans) AS change FROM _ts_ranked),
    _ts_measured AS (
        SELECT *, CASE WHEN is_irregular THEN list_mode(list_sort([x FOR x IN spans IF x > 0], 'ASC')) ELSE 1 END AS usual_span
        FROM _ts_spaced
    ),
    _ts_gaps AS (SELECT *, [times[nth + 1] FOR span, nth IN spans IF span > 1.5 * usual_span] AS ends FROM _ts_measured)
    SELECT
        CASE WHEN change IS NOT NULL THEN 'step_changes' WHEN is_irregular THEN 'irregular_times' ELSE 'gaps' END AS finding,
        if(change IS NULL, len(ends), 1) AS n,
        if(change IS NULL, 'just before ', '') || _ts_key(unique_id, _ts_time_text(coalesce(change, ends[1]), ds)) AS example
    FROM _ts_gaps
    WHERE len(ends) > 0 OR change IS NOT NULL;

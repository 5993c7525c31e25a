-- Findings about the actuals. Each macro gives one row per offence, or `n` of them: finding, example.

CREATE OR REPLACE TEMP MACRO _ts_actual_offences(actuals, histories, paths) AS TABLE
    SELECT
        'duplicate_actuals' AS finding,
        _ts_key(unique_id, _ts_time_text(repeated, ds)) AS example,
        len(times) - list_unique(times) AS n
    FROM query_table(histories)
    WHERE repeated IS NOT NULL
    UNION ALL
    SELECT 'infinite_values', 'the actual of ' || _ts_key(unique_id, ds), 1
    FROM query_table(actuals)
    WHERE isinf(y) AND series IN (SELECT actual_series FROM query_table(paths));

-- One offence for each series and cutoff that has a point to score, but no scale.
CREATE OR REPLACE TEMP MACRO _ts_scale_offences(rows, paths, scales) AS TABLE
    WITH _ts_unscaled AS (
        SELECT path, n_changes FROM query_table(paths) LEFT JOIN query_table(scales) USING (path) WHERE scale_1 IS NULL
    )
    SELECT
        if(any_value(n_changes) > 0, 'flat_history', 'short_history') AS finding,
        _ts_path_key(any_value(unique_id), any_value(cutoff)) AS example
    FROM (SELECT path, unique_id, cutoff FROM query_table(rows) WHERE y IS NOT NULL) JOIN _ts_few('_ts_unscaled') USING (path)
    GROUP BY path;

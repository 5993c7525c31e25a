-- Findings about the actuals. Each macro gives one row per offence, or `n` of them: finding, example.

CREATE OR REPLACE TEMP MACRO _ts_spacing_offences(history, origins, periods, is_inferred) AS TABLE
    WITH _ts_stepped AS (
        SELECT series, ds, t, t - lag(t) OVER (PARTITION BY series ORDER BY t) AS step
        FROM query_table(history)
        WHERE t IS NOT NULL
    ),
    _ts_step_sizes AS MATERIALIZED (
        SELECT
            series,
            step,
            _ts_is_weekend(floor(t / 864e8)) AND _ts_is_weekend(round(t / 864e8)) AS on_weekend,
            step BETWEEN 2.9 * 864e8 AND 3.1 * 864e8 AND _ts_is_weekend(round(t / 864e8) - 1) AS over_weekend,
            count(*) AS n,
            min(ds) AS first_ds
        FROM _ts_stepped
        GROUP BY ALL
    ),
    _ts_usual AS (
        SELECT
            series,
            arg_max(step, (total, -step)) FILTER (step > 0) AS usual,
            usual < 1.1 * 864e8 AND usual > 0.9 * 864e8 AND NOT bool_or(on_weekend) AS is_weekdays,
            _ts_time_kind(any_value(first_ds)) <> 'a number' AS is_dated
        FROM (SELECT *, sum(n) OVER (PARTITION BY series, step) AS total FROM _ts_step_sizes)
        SEMI JOIN query_table(origins) USING (series)
        GROUP BY series
    )
    SELECT 'duplicate_actuals' AS finding, _ts_key(_ts_shown(series), first_ds) AS example, n
    FROM _ts_step_sizes
    WHERE step = 0
    UNION ALL
    -- Half as much again allows for months of different lengths.
    SELECT 'gaps', 'just before ' || _ts_key(_ts_shown(series), first_ds), n
    FROM _ts_step_sizes JOIN _ts_usual USING (series)
    WHERE step > 1.5 * usual AND NOT (is_weekdays AND over_weekend)
    UNION ALL
    SELECT 'mixed_spacing', format('series {} suggests the season {}, not {}', _ts_shown(series), own, period), 1
    FROM (SELECT *, _ts_season_of_spacing(usual / 864e8) AS own FROM _ts_usual WHERE usual > 0), query_table(periods)
    WHERE is_inferred AND is_dated AND own <> period AND NOT (own = 7 AND period = 5);

CREATE OR REPLACE TEMP MACRO _ts_infinite_actuals(history, origins) AS TABLE
    SELECT 'infinite_values' AS finding, 'the actual of ' || _ts_key(unique_id, ds) AS example
    FROM query_table(history) SEMI JOIN query_table(origins) USING (series)
    WHERE isinf(y);

-- One offence for each series and cutoff that has a point to score, but no scale.
CREATE OR REPLACE TEMP MACRO _ts_scale_offences(rows, scales) AS TABLE
    SELECT
        if(any_value(n_changes) = 0, 'short_history', 'flat_history') AS finding,
        coalesce(nullif(_ts_key(any_value(unique_id), NULL, any_value(cutoff)), ''), 'the one series') AS example
    FROM query_table(rows) JOIN query_table(scales) USING (series, c)
    WHERE y IS NOT NULL AND scale_1 IS NULL
    GROUP BY series, c;

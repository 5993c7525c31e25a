-- Bounds whose level the file states are quantiles.
CREATE OR REPLACE TEMP MACRO _ts_shown_layout(columns, labels) AS TABLE
    WITH _ts_stated AS (
        SELECT CASE WHEN min(least_confidence) = max(most_confidence) THEN _ts_share(min(least_confidence)) END AS confidence
        FROM query_table(labels)
    ),
    _ts_read_as AS (
        SELECT
            *,
            coalesce(level, _ts_tail(confidence, MAP {'lower': -1, 'upper': 1}[role])) AS known_level,
            role IN ('point', 'quantile', 'lower', 'upper', 'samples') AND NOT bool_or(role = 'model') OVER () AS is_unnamed
        FROM query_table(columns), _ts_stated
    )
    SELECT
        column_name,
        CASE WHEN is_aside THEN 'carried' WHEN known_level IS NOT NULL THEN 'quantile' ELSE role END AS role,
        CASE WHEN NOT is_aside THEN coalesce(model, CASE WHEN is_unnamed THEN 'forecast' END) END AS model,
        CASE WHEN NOT is_aside THEN known_level END AS level
    FROM _ts_read_as
    ORDER BY slot;

-- Shows how each column of the forecasts is read: its role, its model and its quantile level.
CREATE OR REPLACE TEMP MACRO ts_layout(
    forecasts,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    group_by := NULL
) AS TABLE
    FROM _ts_with_inputs(
        'ts_layout',
        $$
            FROM _ts_shown_layout('_ts_file_columns', '_ts_file_labels')
            WHERE (
                SELECT _ts_require('ts_layout', _ts_role_problem('forecasts', names, types, roles, ['time'], flatten([r.passed FOR r IN roles])))
                FROM _ts_forecast_header
            )
        $$,
        forecasts, NULL, id_col, time_col, target_col, cutoff_col, model_col, models, kept := _ts_kept(group_by)
    );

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
            _ts_holds_forecast(role) AND NOT bool_or(role = 'model') OVER (ORDER BY true) AS is_unnamed
        FROM query_table(columns), _ts_stated
    )
    SELECT
        column_name,
        CASE WHEN is_aside THEN 'carried' WHEN known_level IS NOT NULL THEN 'quantile' ELSE coalesce(MAP {
            'draw': 'samples', 'levels': 'quantile', 'quantiles': 'quantile'
        }[role], role) END AS role,
        CASE WHEN NOT is_aside THEN coalesce(model, CASE WHEN is_unnamed THEN 'forecast' END) END AS model,
        CASE WHEN NOT is_aside THEN known_level END AS level
    FROM _ts_read_as
    ORDER BY slot ASC;

-- Shows how each column of the forecasts is read: its role, its model and its quantile level.
--
-- Of `actuals` only the names of the columns count: one that both tables have is no model.
CREATE OR REPLACE TEMP MACRO ts_layout(
    forecasts,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    group_by := NULL, actuals := NULL
) AS TABLE
    WITH _ts_opened AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col), group_by))),
    _ts_source AS NOT MATERIALIZED (FROM _ts_within_limit('_ts_opened')),
    _ts_own_header AS (FROM _ts_header('_ts_source', _ts_roles(id_col, time_col, target_col, cutoff_col, model_col, models))),
    _ts_other_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals))),
    _ts_other_header AS (FROM _ts_schema('_ts_other_source')),
    _ts_own_roles AS (
        FROM _ts_read_roles('_ts_source', _ts_roles(id_col, time_col, target_col, cutoff_col, model_col, models), _ts_settings('ts_layout', id_col := id_col))
    ),
    _ts_own_origin AS (SELECT _ts_origin_name FROM _ts_with_origin('_ts_own_roles', cutoff_col IS NULL) LIMIT 1),
    _ts_own_labels AS (FROM _ts_read_labels('_ts_own_roles')),
    _ts_own_context AS (FROM _ts_context_of('_ts_own_header', '_ts_other_header', '_ts_source', '_ts_own_labels')),
    _ts_own_columns AS (FROM _ts_columns('_ts_own_context', _ts_names(models), _ts_kept(group_by)))
    SELECT * REPLACE (if(role = 'carried' AND column_name = (FROM _ts_own_origin), 'cutoff', role) AS role)
    FROM _ts_shown_layout('_ts_own_columns', '_ts_own_labels')
    WHERE (
        SELECT _ts_require('ts_layout', _ts_role_problem('forecasts', names, types, roles, ['time'], flatten([r.passed FOR r IN roles])))
        FROM _ts_own_header
    );

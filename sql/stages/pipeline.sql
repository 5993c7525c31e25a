-- The pipeline in SQL: read → paths → calendar → history → match → points. Each stage is the file of its name.
-- tsfm_sql/_pipeline/ makes the same points in Python.
--
-- `verb` is a query on _ts_points and _ts_models, and for ts_check on _ts_findings. DuckDB binds only the tables that
-- it needs. The large ones are NOT MATERIALIZED: reading a few columns again is cheaper than holding them all.
CREATE OR REPLACE TEMP MACRO _ts_pipeline(verb, forecast_source, actual_source, settings) AS TABLE
    WITH
    -- read
    _ts_limited AS NOT MATERIALIZED (FROM _ts_within_limit(forecast_source)),
    _ts_forecast_roles AS NOT MATERIALIZED (FROM _ts_read_roles('_ts_limited', _ts_forecast_role_names(settings), settings)),
    _ts_actual_roles AS NOT MATERIALIZED (FROM _ts_read_roles(actual_source, _ts_actual_role_names(settings), settings)),
    _ts_forecasts AS NOT MATERIALIZED (FROM _ts_read_keys('_ts_forecast_roles', '_ts_actual_roles', settings)),
    _ts_actuals AS NOT MATERIALIZED (FROM _ts_read_actuals('_ts_actual_roles', '_ts_forecast_roles', settings)),
    _ts_labels AS (FROM _ts_read_labels('_ts_forecast_roles')),
    _ts_found_models AS MATERIALIZED (FROM _ts_read_models('_ts_limited', actual_source, '_ts_labels', settings, _ts_needs(settings, 'findings'))),
    _ts_examples AS MATERIALIZED (FROM _ts_first_rows('_ts_forecasts', '_ts_actuals')),

    -- paths
    _ts_own_paths AS NOT MATERIALIZED (FROM _ts_paths_of('_ts_forecasts', '_ts_actuals', '_ts_examples', '_ts_found_models', settings)),
    _ts_held_paths AS MATERIALIZED (FROM _ts_own_paths),
    _ts_aims AS MATERIALIZED (FROM _ts_aims_of('_ts_forecasts', '_ts_held_paths')),
    _ts_added AS MATERIALIZED (FROM _ts_unforecast_paths('_ts_aims', '_ts_held_paths', '_ts_actuals', settings)),
    _ts_all_paths AS (FROM _ts_held_paths UNION ALL BY NAME FROM _ts_added),
    _ts_paths AS MATERIALIZED (FROM query_table(if(_ts_needs(settings, 'unforecast'), '_ts_all_paths', '_ts_own_paths'))),
    _ts_miscounted AS (FROM _ts_miscounts('_ts_forecasts', '_ts_paths', '_ts_found_models')),
    _ts_all_lacking AS (FROM _ts_miscounted UNION ALL BY NAME SELECT * EXCLUDE (path) FROM _ts_unforecast_keys('_ts_added', '_ts_aims', '_ts_found_models')),

    -- calendar
    _ts_own_actuals AS (SELECT DISTINCT unique_id, series, ds, t, NULL::DOUBLE AS y, own_season FROM _ts_forecasts),
    _ts_histories AS MATERIALIZED (FROM _ts_histories_of(if(settings['has_actuals'], '_ts_actuals', '_ts_own_actuals'), settings)),
    _ts_table_step AS MATERIALIZED (FROM _ts_step_vote('_ts_histories', settings)),
    _ts_stepped AS NOT MATERIALIZED (FROM _ts_on_steps('_ts_histories', '_ts_table_step', settings)),
    _ts_closures AS MATERIALIZED (FROM _ts_closures_of('_ts_stepped')),
    _ts_reach AS (SELECT max(times[-1]) AS reach FROM _ts_paths),
    _ts_calendars AS NOT MATERIALIZED (FROM _ts_calendars_of('_ts_stepped', '_ts_closures', '_ts_reach', settings)),

    -- history
    _ts_origins AS MATERIALIZED (FROM _ts_origins_of('_ts_paths', '_ts_calendars')),
    _ts_scales AS MATERIALIZED (FROM _ts_scales_of('_ts_origins', '_ts_calendars', settings)),

    -- match
    _ts_observed AS MATERIALIZED (FROM _ts_actuals_during('_ts_actuals', '_ts_paths', '_ts_calendars', settings)),
    _ts_valued AS NOT MATERIALIZED (FROM _ts_with_values('_ts_forecasts', settings['transform'])),
    _ts_matched AS NOT MATERIALIZED (
        FROM _ts_match('_ts_valued', if(_ts_needs(settings, 'unforecast'), '_ts_all_lacking', '_ts_miscounted'), '_ts_paths', '_ts_observed', settings)
    ),

    -- points, unless there is a problem
    _ts_readable AS (FROM _ts_reading_problem('_ts_found_models', '_ts_examples', settings)),
    _ts_matchable AS (FROM _ts_matching_problems('_ts_forecasts', '_ts_miscounted', '_ts_paths', '_ts_observed', '_ts_found_models', '_ts_examples', settings)),
    _ts_models AS MATERIALIZED (FROM _ts_checked_models('_ts_found_models', '_ts_readable', '_ts_matchable', '_ts_paths', '_ts_scales', actual_source, settings)),
    _ts_rows AS NOT MATERIALIZED (FROM _ts_with_history('_ts_matched', '_ts_scales', '_ts_paths', '_ts_origins', '_ts_calendars', '_ts_limited', settings)),
    _ts_plain_points AS NOT MATERIALIZED (FROM _ts_points_of('_ts_rows', '_ts_models', settings)),
    _ts_all_points AS NOT MATERIALIZED (FROM _ts_with_unforecast('_ts_plain_points', '_ts_added', '_ts_models', settings['unforecast'] = 'zero')),
    _ts_points AS NOT MATERIALIZED (FROM query_table(if(_ts_needs(settings, 'unforecast'), '_ts_all_points', '_ts_plain_points'))),

    _ts_findings AS (
        FROM _ts_stage_findings(
            '_ts_models', '_ts_forecasts', '_ts_actuals', '_ts_paths', '_ts_miscounted', '_ts_histories', '_ts_calendars', settings
        )
        UNION ALL BY NAME FROM _ts_timing_notes('_ts_paths', '_ts_observed', '_ts_origins', '_ts_calendars', '_ts_examples') WHERE settings['has_actuals']
    )
    FROM query(verb);

-- The query that runs a verb on two opened tables, under the options `o`. It writes the settings as one constant.
CREATE OR REPLACE TEMP MACRO _ts_run_under(o, verb, forecasts := '_ts_forecast_source', actuals := '_ts_actual_source') AS
    'FROM _ts_pipeline(' || _ts_literal(verb) || ', ' || _ts_literal(forecasts) || ', ' || _ts_literal(actuals) || ', '
        || _ts_settings_sql(_ts_settings_for(o)) || ')';

CREATE OR REPLACE TEMP MACRO _ts_run(verb, options, forecasts := '_ts_forecast_source') AS
    list_transform([options], lambda o: _ts_run_under(o, verb, forecasts))[1];

CREATE OR REPLACE TEMP MACRO _ts_evaluation(options) AS
    list_transform([options], lambda o: _ts_run_under(o, _ts_scoring_sql(o)))[1];

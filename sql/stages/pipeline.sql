-- The evaluation pipeline: read → match → calendar → scale → score. Each stage is the file of its name.
--
-- `forecast_source` and `actual_source` name the opened tables, and `settings` comes from _ts_settings.
-- The result is the table below that is `wanted`, or a subquery over several. DuckDB binds only those that it needs.
-- The large ones are NOT MATERIALIZED: reading a few columns again is cheaper than holding them all.
CREATE OR REPLACE TEMP MACRO _ts_pipeline(wanted, forecast_source, actual_source, settings) AS TABLE
    WITH
    -- read
    _ts_limited AS NOT MATERIALIZED (FROM _ts_within_limit(forecast_source)),
    _ts_forecast_roles AS NOT MATERIALIZED (FROM _ts_read_roles('_ts_limited', _ts_forecast_role_names(settings), settings)),
    _ts_actual_roles AS NOT MATERIALIZED (FROM _ts_read_roles(actual_source, _ts_actual_role_names(settings), settings)),
    _ts_forecasts AS NOT MATERIALIZED (FROM _ts_read_forecasts('_ts_forecast_roles', '_ts_actual_roles', settings)),
    _ts_actuals AS NOT MATERIALIZED (FROM _ts_read_actuals('_ts_actual_roles', '_ts_forecast_roles', settings)),
    _ts_labels AS (FROM _ts_read_labels('_ts_forecast_roles')),
    _ts_models AS MATERIALIZED (FROM _ts_read_models('_ts_limited', actual_source, _ts_whole(settings, '_ts_labels'), settings)),

    -- match
    _ts_aliases AS (FROM _ts_aliases_of('_ts_forecasts', '_ts_actuals')),
    _ts_paths AS MATERIALIZED (FROM _ts_paths_of('_ts_forecasts', '_ts_actuals', '_ts_aliases', '_ts_models', settings)),
    _ts_miscounted AS (FROM _ts_miscounts('_ts_forecasts', '_ts_paths', '_ts_models')),
    _ts_ending AS (SELECT max(t) AS latest FROM _ts_actuals),
    _ts_observed AS MATERIALIZED (FROM _ts_actuals_during('_ts_actuals', '_ts_paths', _ts_whole(settings, '_ts_ending'), settings)),
    _ts_matched AS NOT MATERIALIZED (FROM _ts_match('_ts_forecasts', '_ts_miscounted', '_ts_paths', '_ts_observed', settings)),

    -- calendar, unless the history is so regular that its scales can be streamed
    _ts_streamed AS MATERIALIZED (FROM _ts_shortcut('_ts_actuals', '_ts_paths', settings)),
    _ts_unstreamed AS NOT MATERIALIZED (FROM _ts_actuals, (SELECT 1 FROM _ts_streamed HAVING count(*) = 0)),
    _ts_own_actuals AS (SELECT DISTINCT unique_id, series, ds, t, NULL::DOUBLE AS y FROM _ts_forecasts),
    _ts_histories AS MATERIALIZED (FROM _ts_histories_of(if(settings['has_actuals'], '_ts_unstreamed', '_ts_own_actuals'))),
    _ts_votes AS (FROM _ts_step_votes('_ts_histories')),
    _ts_stepped AS NOT MATERIALIZED (FROM _ts_on_steps('_ts_histories', _ts_whole(settings, '_ts_votes'), settings)),
    _ts_openings AS (FROM _ts_openings_of('_ts_stepped')),
    _ts_calendars AS NOT MATERIALIZED (FROM _ts_calendars_of('_ts_stepped', _ts_whole(settings, '_ts_openings'), settings)),

    -- scale
    _ts_origins AS MATERIALIZED (FROM _ts_origins_of('_ts_paths', '_ts_calendars')),
    _ts_own_scales AS (FROM _ts_streamed UNION ALL BY NAME FROM _ts_scales_of('_ts_origins', '_ts_calendars', settings)),
    _ts_given_scales AS (
        SELECT path, NULL::VARCHAR AS problem, given.* FROM _ts_paths JOIN query_table(settings['scales']) AS given USING (series, c)
    ),
    _ts_scales AS MATERIALIZED (FROM query_table(if(settings['scales'] IS NULL, '_ts_own_scales', '_ts_given_scales'))),

    -- What is worth a warning so far.
    _ts_notes AS (FROM _ts_notes_of('_ts_models', '_ts_paths', '_ts_observed', '_ts_calendars', settings)),

    -- score, unless there is a problem
    _ts_readable AS (FROM _ts_reading_problem('_ts_models', '_ts_forecasts', '_ts_actuals', settings)),
    _ts_matchable AS (FROM _ts_matching_problem('_ts_forecasts', '_ts_miscounted', '_ts_paths', '_ts_observed', '_ts_models', settings)),
    _ts_checked AS MATERIALIZED (FROM _ts_checked_models('_ts_models', '_ts_readable', '_ts_matchable', '_ts_scales', settings)),
    _ts_rows AS NOT MATERIALIZED (FROM _ts_with_history('_ts_matched', '_ts_scales', '_ts_paths', '_ts_origins', '_ts_calendars', settings)),
    _ts_points AS NOT MATERIALIZED (FROM _ts_points_of('_ts_rows', '_ts_checked', settings)),
    _ts_scores AS (FROM _ts_score('_ts_points', '_ts_checked', settings)),

    -- ts_check reports what would stop the scores, and more.
    _ts_offences AS (
        FROM _ts_offences_of('_ts_matched', '_ts_miscounted', '_ts_models', '_ts_actuals', '_ts_histories', '_ts_paths', '_ts_scales', settings)
    ),
    _ts_findings AS (FROM _ts_findings_of('_ts_notes', '_ts_offences', '_ts_readable'))
    FROM query('FROM ' || wanted);

-- These few tables hold facts of the whole input. Where the sources are one part of it, as on Spark,
-- the setting `wholes` lists those that the caller gives instead, each named with _whole added.
CREATE OR REPLACE TEMP MACRO _ts_whole(settings, name) AS
    name || if(list_contains(settings['wholes']::VARCHAR[], name), '_whole', '');

-- The tables that every macro on forecasts starts from.

-- These two are NULL for a bad argument. They raise no error, so that DuckDB takes them for constants.
CREATE OR REPLACE TEMP MACRO _ts_level(level) AS
    _ts_share(list_filter([TRY_CAST(level AS DOUBLE)], lambda _ts_x: _ts_x BETWEEN 1e-6 AND 99.9999 AND _ts_x <> 1)[1]);

CREATE OR REPLACE TEMP MACRO _ts_given_season(season) AS
    list_filter([TRY_CAST(season AS DOUBLE)], lambda _ts_x: _ts_x BETWEEN 1 AND 1e15 AND _ts_x % 1 = 0)[1]::BIGINT;

-- Runs `statement` with these tables in scope. DuckDB binds only those that it uses.
--
-- `kept` names the columns to group or weigh by. They travel as "by NAME", clear of our own names.
-- Where the forecasts are one part of a larger table, `all_labels` names the _ts_labels of the whole.
-- The large tables are NOT MATERIALIZED: reading a few columns again is cheaper than holding them all.
CREATE OR REPLACE TEMP MACRO _ts_with_inputs(
    caller, statement, forecasts, actuals, id_col, time_col, target_col, cutoff_col, model_col, models,
    kept := NULL, level := NULL, q := 0.5, baseline := NULL, season := NULL, all_labels := NULL
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals))),
    _ts_forecast_header AS (
        FROM _ts_header('_ts_forecast_source', _ts_roles(id_col, time_col, target_col, cutoff_col, model_col, models))
    ),
    _ts_actual_header AS (FROM _ts_header('_ts_actual_source', _ts_roles(id_col, time_col, target_col))),
    _ts_forecast_roles AS NOT MATERIALIZED (
        SELECT
            *,
            COLUMNS('(?i)^(samples|_ts_none)$') AS _ts_samples,
            COLUMNS('(?i)^(confidence_level|_ts_none)$') AS _ts_confidence
        FROM _ts_with_roles(
            '_ts_forecast_source', _ts_roles(id_col, time_col, target_col, cutoff_col, model_col, models), id_col
        )
    ),
    _ts_actual_roles AS NOT MATERIALIZED (
        FROM _ts_with_roles('_ts_actual_source', _ts_roles(id_col, time_col, target_col), id_col)
    ),

    -- A table without ids holds one series, so the other table's ids then play no part.
    -- `c` is the cutoff as a key, and `t` the time.
    _ts_forecasts AS NOT MATERIALIZED (
        SELECT
            _ts_id AS unique_id,
            CASE
                WHEN actuals IS NOT NULL AND _ts_is_absent((SELECT _ts_one_id_matches FROM _ts_actual_roles)) THEN chr(30)
                ELSE coalesce(_ts_series, chr(30))
            END AS series,
            _ts_cutoff AS cutoff,
            coalesce(_ts_tick(_ts_cutoff), '-inf'::DOUBLE) AS c,
            _ts_ds AS ds,
            _ts_tick(_ts_ds) AS t,
            _ts_model_matches AS model_matches,
            coalesce(_ts_model::VARCHAR, 'forecast') AS label,
            CASE WHEN actuals IS NULL THEN _ts_actual(_ts_y) END AS own_y,
            list_value(UNPACK(_ts_number(COLUMNS(lambda name: NOT prefix(name, '_ts_'))))) AS numbers,
            _ts_draws(_ts_samples) AS samples,
            CASE WHEN NOT _ts_is_list(_ts_samples) THEN numbers ELSE list_concat(
                numbers, _ts_without_nan(list_aggregate(_ts_without_nan(_ts_draws(_ts_samples)), 'quantile_cont', _ts_sample_levels(_ts_level(level))))
            ) END AS vals,
            COLUMNS(_ts_pattern(_ts_names(kept))) AS 'by \0'
        FROM _ts_forecast_roles
    ),
    _ts_history AS NOT MATERIALIZED (
        SELECT
            _ts_id AS unique_id,
            CASE
                WHEN _ts_is_absent((SELECT _ts_one_id_matches FROM _ts_forecast_roles)) THEN chr(30)
                ELSE coalesce(_ts_series, chr(30))
            END AS series,
            _ts_ds AS ds,
            _ts_tick(_ts_ds) AS t,
            _ts_actual(_ts_y) AS y,
            COLUMNS(_ts_pattern(_ts_names(kept))) AS 'by \0'
        FROM _ts_actual_roles
    ),

    _ts_file_columns AS (FROM _ts_columns('_ts_forecast_header', _ts_names(models), _ts_names(kept))),
    _ts_own_labels AS (FROM _ts_labels('_ts_forecast_roles')),
    _ts_file_labels AS (FROM query_table(coalesce(all_labels, '_ts_own_labels'))),
    _ts_file_models AS (FROM _ts_models('_ts_file_columns', '_ts_file_labels', _ts_level(level), q)),
    _ts_chosen AS (
        FROM _ts_file_models
        WHERE _ts_names(models) = [] OR model = baseline OR _ts_is_named(model, is_long, _ts_names(models))
    ),

    _ts_origins AS (FROM _ts_origins_of('_ts_forecasts', '_ts_file_labels')),
    _ts_miscounted AS (FROM _ts_miscounts('_ts_forecasts', '_ts_origins', '_ts_file_labels', '_ts_chosen')),
    _ts_steps AS (FROM _ts_steps_of('_ts_forecasts')),
    _ts_spans AS MATERIALIZED (FROM _ts_spans_of('_ts_origins')),
    _ts_observed AS (FROM _ts_actuals_during('_ts_history', '_ts_spans')),

    _ts_inferred AS (FROM _ts_season(if(actuals IS NULL, '_ts_forecasts', '_ts_history'), '_ts_origins')),
    _ts_given AS (SELECT _ts_given_season(season) AS period),
    _ts_period AS (SELECT #1 AS period FROM query_table(if(season IS NULL, '_ts_inferred', '_ts_given'))),
    _ts_scales AS (FROM _ts_naive_errors('_ts_history', '_ts_origins', '_ts_spans', '_ts_period', _ts_given_season(season))),

    -- Each of these holds a `problem`, or NULL.
    _ts_bad_roles AS (FROM _ts_header_problem('_ts_forecast_header', '_ts_actual_header', actuals IS NULL, _ts_names(kept))),
    _ts_bad_layout AS (
        FROM _ts_layout_problem('_ts_forecast_header', '_ts_file_columns', '_ts_file_models', '_ts_chosen', _ts_names(models))
    ),
    _ts_bad_times AS (FROM _ts_time_problem('_ts_forecasts', '_ts_history')),
    _ts_bad_keys AS (FROM _ts_duplicate_problem('_ts_miscounted'))
    FROM query(CASE WHEN _ts_require(caller, CASE
        WHEN level IS NOT NULL AND _ts_level(level) IS NULL
            THEN 'level must be a share such as 0.8 or a percentage such as 80, not ' || level::VARCHAR
        WHEN _ts_given_season(season) IS NULL THEN 'season must be a whole number of at least 1, not ' || season::VARCHAR
    END) THEN statement END);

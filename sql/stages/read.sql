-- Read: the user's tables under fixed column names, and a row per model.
-- Nothing later sees a user's column name, but for those kept to group or weigh by. They travel as "by NAME".
-- The rules for names are in base/roles.sql and read/.

CREATE OR REPLACE TEMP MACRO _ts_forecast_role_names(settings) AS
    list_transform([settings], lambda _ts_set: _ts_roles(
        _ts_set['id_col'], _ts_set['time_col'], _ts_set['target_col'], _ts_set['cutoff_col'], _ts_set['model_col'], _ts_set['models']
    ))[1];

CREATE OR REPLACE TEMP MACRO _ts_actual_role_names(settings) AS _ts_roles(settings['id_col'], settings['time_col'], settings['target_col']);

CREATE OR REPLACE TEMP MACRO _ts_kept_pattern(settings) AS _ts_pattern(list_concat(settings['carried'], settings['mentioned']));

-- A source with the columns of _ts_with_roles, and a few more that have one usual name.
CREATE OR REPLACE TEMP MACRO _ts_read_roles(source, roles, settings) AS TABLE
    SELECT
        *,
        COLUMNS('(?i)^(samples|_ts_none)$') AS _ts_samples,
        COLUMNS('(?i)^(levels|_ts_none)$') AS _ts_levels,
        COLUMNS('(?i)^(quantiles|_ts_none)$') AS _ts_quantiles,
        COLUMNS('(?i)^(confidence_level|_ts_none)$') AS _ts_confidence,
        COLUMNS('(?i)^(fold|fold_id|_ts_none)$') AS _ts_fold,
        COLUMNS(_ts_pattern(_ts_names(_ts_season_column(settings['season'])))) AS _ts_season,
        settings['cutoff'] AS _ts_given_cutoff
    FROM _ts_with_roles(source, roles, settings['id_col']);

-- A table without ids holds one series, so the other table's ids then play no part.
-- The collation keeps 'a' and 'A' apart whatever the connection's default is.
CREATE OR REPLACE TEMP MACRO _ts_series_key(series, other_has_ids) AS
    (CASE WHEN other_has_ids THEN coalesce(series, _ts_null_id()) ELSE _ts_null_id() END) COLLATE C;

CREATE OR REPLACE TEMP MACRO _ts_transformed(x, transform) AS
    CASE
        WHEN transform IS NULL THEN x
        WHEN x < 0 THEN 0
        WHEN transform = 'sqrt' THEN sqrt(x)
        ELSE ln(1 + x)
    END;

CREATE OR REPLACE TEMP MACRO _ts_fold_number(fold) AS
    coalesce(_ts_unless_nan(TRY_CAST(fold AS DOUBLE)), CASE WHEN NOT _ts_is_number(fold) AND fold IS NOT NULL THEN md5_number_lower(fold::VARCHAR)::DOUBLE END);

-- Takes both tables from _ts_read_roles. Gives the actuals:
--   unique_id, series   the id, and the same as text that is never NULL
--   ds, t               the time, and the same as a number
--   y                   the actual, with NULL for NaN
--   own_season          the value of the column that `season` names
CREATE OR REPLACE TEMP MACRO _ts_read_actuals(actual_roles, forecast_roles, settings) AS TABLE
    SELECT
        _ts_id AS unique_id,
        _ts_series_key(_ts_series, NOT _ts_is_absent((SELECT _ts_one_id_matches FROM query_table(forecast_roles)))) AS series,
        _ts_ids_are_numbers AS ids_are_numbers,
        _ts_ds AS ds,
        _ts_tick(_ts_ds) AS t,
        _ts_transformed(_ts_actual(_ts_y), settings['transform']) AS y,
        _ts_season AS own_season,
        _ts_cell(COLUMNS(_ts_kept_pattern(settings))) AS 'by \0'
    FROM query_table(actual_roles);

-- The same for the forecasts, which have these in place of y:
--   cutoff, c   the cutoff, and a number for it: its tick, else the fold's number, else -inf
--   label       the value of the model column
--   own_y       the actual, if there is no table of actuals
--   "cell NAME" the row's own columns
CREATE OR REPLACE TEMP MACRO _ts_read_keys(forecast_roles, actual_roles, settings) AS TABLE
    SELECT
        _ts_id AS unique_id,
        _ts_series_key(_ts_series, NOT (
            settings['has_actuals'] AND _ts_is_absent((SELECT _ts_one_id_matches FROM query_table(actual_roles)))
        )) AS series,
        _ts_ids_are_numbers AS ids_are_numbers,
        _ts_last_known AS cutoff,
        coalesce(_ts_tick(_ts_last_known), _ts_fold_number(_ts_fold), '-inf'::DOUBLE) AS c,
        _ts_ds AS ds,
        _ts_tick(_ts_ds) AS t,
        _ts_model_matches AS model_matches,
        coalesce(_ts_model::VARCHAR, 'forecast') COLLATE C AS label,
        CASE WHEN NOT settings['has_actuals'] THEN _ts_transformed(_ts_actual(_ts_y), settings['transform']) END AS own_y,
        _ts_season AS own_season,
        _ts_cell(COLUMNS(_ts_kept_pattern(settings))) AS 'by \0',
        _ts_samples, _ts_levels, _ts_quantiles,
        COLUMNS(lambda name: NOT prefix(name, '_ts_')) AS 'cell \0'
    FROM (
        SELECT *, COLUMNS(if(settings['cutoff'] IS NULL, '^_ts_cutoff$', '^_ts_given_cutoff$')) AS _ts_last_known
        FROM _ts_with_origin(forecast_roles, settings['cutoff'] IS NULL AND _ts_names(settings['cutoff_col']) = [])
    );

-- Takes those keys, and puts these in the place of the cells. Only the match needs them, so they are planned once.
--   vals        the row's numbers; _ts_read_models says which are whose
--   samples, own_levels, own_quantiles   the lists that the row holds. own_levels has a list's type only if there is one.
CREATE OR REPLACE TEMP MACRO _ts_with_values(keys, transform) AS TABLE
    SELECT * REPLACE (
        _ts_all_transformed(vals, transform) AS vals,
        _ts_all_transformed(samples, transform) AS samples,
        _ts_all_transformed(own_quantiles, transform) AS own_quantiles
    )
    FROM (
        SELECT
            COLUMNS(lambda name: NOT (prefix(name, 'cell ') OR prefix(name, '_ts_'))),
            list_value(UNPACK(_ts_number(COLUMNS('^cell ')))) AS vals,
            _ts_numbers_in(_ts_samples) AS samples,
            _ts_levels AS own_levels,
            _ts_numbers_in(_ts_quantiles) AS own_quantiles
        FROM query_table(keys)
    );

CREATE OR REPLACE TEMP MACRO _ts_read_forecasts(forecast_roles, actual_roles, settings) AS TABLE
    WITH _ts_read AS NOT MATERIALIZED (FROM _ts_read_keys(forecast_roles, actual_roles, settings))
    FROM _ts_with_values('_ts_read', settings['transform']);

CREATE OR REPLACE TEMP MACRO _ts_all_transformed(numbers, transform) AS
    CASE WHEN transform IS NULL THEN numbers ELSE [_ts_transformed(_ts_x, transform) FOR _ts_x IN numbers] END;

-- One row, with the first row of each table that has a time, as the structs `f` and `a`. They show types, and serve as examples.
CREATE OR REPLACE TEMP MACRO _ts_first_rows(forecasts, actuals) AS TABLE
    SELECT f, a
    FROM (SELECT 1)
    LEFT JOIN (SELECT struct_pack(unique_id, ds, cutoff, ids_are_numbers) AS f FROM query_table(forecasts) WHERE ds IS NOT NULL LIMIT 1) ON true
    LEFT JOIN (SELECT struct_pack(unique_id, ds, ids_are_numbers) AS a FROM query_table(actuals) WHERE ds IS NOT NULL LIMIT 1) ON true;

-- Takes the two sources and the forecasts' labels. Gives a row for each model to score: the columns of
-- _ts_slots_of, `n_labels`, all the models `in_file`, the numeric columns that are `unused`, any `numbered` run,
-- the `copy_name` and `copy_slot` of a column that should repeat the actual, the `problem` with the
-- columns, if any, and `advice` to add to any problem. There is always a row, to hold those.
-- A baseline that is made from the history is one more model, whose forecast is added as the last of `vals`.
CREATE OR REPLACE TEMP MACRO _ts_read_models(forecast_source, actual_source, labels, settings, with_run := true) AS TABLE
    WITH _ts_forecast_header AS (FROM _ts_header(forecast_source, _ts_forecast_role_names(settings))),
    _ts_actual_header AS (FROM _ts_header(actual_source, _ts_actual_role_names(settings))),
    _ts_context AS (FROM _ts_context_of('_ts_forecast_header', '_ts_actual_header', forecast_source, labels)),
    _ts_file_columns AS (FROM _ts_columns('_ts_context', _ts_names(settings['models']), _ts_names(settings['carried']))),
    _ts_file_models AS (FROM _ts_slots_of('_ts_file_columns', labels, _ts_level(settings['level']), settings['q'])),
    _ts_chosen AS (
        FROM _ts_file_models
        WHERE wanted = [] OR model = settings['baseline'] OR _ts_is_named(model, is_long, wanted)
    ),
    _ts_made AS (
        SELECT min(label) AS label, settings['baseline'] AS model, false AS is_long, true AS is_made,
            -1 AS point_slot, -1 AS q_slot, -1 AS main_slot
        FROM _ts_chosen
        HAVING _ts_is_made(settings['baseline']) AND NOT bool_or(model = settings['baseline'])
    ),
    -- SQL gives no warnings, so most of its calls are spared the planning of this.
    _ts_run_sought AS (SELECT *, true AS is_sought FROM _ts_numbered_run('_ts_file_columns', '_ts_forecast_header')),
    _ts_no_run AS (SELECT NULL::STRUCT(n BIGINT, example VARCHAR) AS numbered, false AS is_sought),
    _ts_run_found AS (FROM query_table(if(with_run, '_ts_run_sought', '_ts_no_run'))),
    _ts_verdict AS (
        SELECT coalesce(of_header, of_layout, of_baseline) AS problem, n_labels, in_file, unused, numbered, copy_name, copy_slot,
            _ts_collect_advice(names) AS advice
        FROM _ts_context, _ts_run_found,
            _ts_header_problem('_ts_forecast_header', '_ts_actual_header', settings) AS in_header(of_header),
            _ts_layout_problem('_ts_forecast_header', '_ts_file_columns', '_ts_file_models', '_ts_chosen', '_ts_run_found') AS in_layout(of_layout),
            _ts_baseline_problem('_ts_file_models', settings['baseline'], settings['has_actuals']) AS in_baseline(of_baseline),
            (SELECT list(model) AS in_file FROM _ts_file_models),
            (
                SELECT list(column_name ORDER BY slot ASC) FILTER (is_unused) AS unused,
                    min(column_name) FILTER (is_copy) AS copy_name, min(slot) FILTER (is_copy AND settings['has_actuals']) AS copy_slot
                FROM _ts_file_columns
            )
    )
    FROM _ts_verdict
    LEFT JOIN (SELECT * EXCLUDE (problem), false AS is_made FROM _ts_chosen UNION ALL BY NAME FROM _ts_made) ON true;

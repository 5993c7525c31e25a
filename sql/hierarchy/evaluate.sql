-- What is wrong with the arguments of ts_evaluate_hierarchy that ts_evaluate would take, or does not have.
CREATE OR REPLACE TEMP MACRO _ts_hierarchy_problem(tiers, weighting, price_col, o) AS
    coalesce(
        _ts_tiers_problem(tiers),
        CASE
            WHEN list_position(['equal', 'volume', 'pooled'], weighting::VARCHAR) IS NULL
                THEN 'weighting must be equal, volume or pooled, not ' || coalesce(weighting::VARCHAR, 'NULL')
            WHEN weighting::VARCHAR <> 'volume' AND price_col IS NOT NULL THEN 'price_col is for weighting := ''volume'''
            WHEN weighting::VARCHAR = 'volume' AND NOT o['has_actuals'] THEN 'volumes come from the history, so they need the actuals'
            WHEN o['metrics'] = [] THEN 'metrics is empty'
            WHEN coalesce(o['weight_col'], o['weight_by']) IS NOT NULL
                THEN 'a column of weights does not add up over series; weigh them with weighting, or steps with a list in weight_by'
        END,
        'group_by takes cutoff, fold, step, lead and ds here, not '
            || [_ts_name FOR _ts_name IN _ts_groups(o['group_by']) IF NOT _ts_among(_ts_name, ['cutoff', 'fold', 'step', 'lead', 'ds'])][1]
            || '; to score by that, make it a tier',
        list_intersect(_ts_metric_names(o['metrics']), _ts_count_names())[1] || ' is a count, which has no weighted mean',
        'the scores have a column '
            || list_intersect(_ts_lower(_ts_metric_names(o['metrics'])), ['tier', 'tier_at', 'n_tiers', 'n_series', 'node', 'unique_id', 'weight'])[1]
            || ' already; give your own metric another name'
    );

-- _ts_forecast_source and _ts_actual_source summed to nodes, and those scored. `wanted` is a query on these tables, and DuckDB binds
-- only those that it needs. `reading` has the settings for the sources, and `scoring` is the query for the nodes' scores.
-- tsfm_sql/_hierarchy/ takes what comes before the history, and does the rest with numpy.
CREATE OR REPLACE TEMP MACRO _ts_hierarchy(wanted, tiers, weighting, price_col, has_id_col, bad_argument, reading, scoring := NULL) AS TABLE
    WITH
    -- read
    _ts_forecasts_apart AS NOT MATERIALIZED (FROM _ts_set_apart('_ts_forecast_source', tiers, reading)),
    _ts_actuals_apart AS NOT MATERIALIZED (FROM _ts_set_apart('_ts_actual_source', tiers, reading)),
    _ts_forecasts_roled AS NOT MATERIALIZED (FROM _ts_read_roles('_ts_forecasts_apart', _ts_forecast_role_names(reading), reading)),
    _ts_actuals_roled AS NOT MATERIALIZED (FROM _ts_read_roles('_ts_actuals_apart', _ts_actual_role_names(reading), reading)),
    _ts_forecasts_read AS NOT MATERIALIZED (FROM _ts_read_forecasts('_ts_forecasts_roled', '_ts_actuals_roled', reading)),
    _ts_actuals_read AS NOT MATERIALIZED (FROM _ts_read_actuals('_ts_actuals_roled', '_ts_forecasts_roled', reading)),
    _ts_own_labels AS (FROM _ts_read_labels('_ts_forecasts_roled')),
    _ts_own_models AS MATERIALIZED (FROM _ts_read_models('_ts_forecasts_apart', '_ts_actuals_apart', '_ts_own_labels', reading)),
    _ts_addable_rows AS NOT MATERIALIZED (FROM _ts_addable('_ts_forecasts_read', '_ts_own_models')),
    _ts_actuals_within AS (SELECT DISTINCT COLUMNS('^by '), series, ids_are_numbers, ds, t, y, own_season FROM _ts_addable_rows WHERE y IS NOT NULL),
    _ts_keyed_forecasts AS NOT MATERIALIZED (FROM _ts_keyed('_ts_addable_rows')),
    _ts_keyed_actuals AS NOT MATERIALIZED (FROM _ts_keyed(if(reading['has_actuals'], '_ts_actuals_read', '_ts_actuals_within'))),
    _ts_priced_actuals AS NOT MATERIALIZED (FROM _ts_priced('_ts_keyed_actuals', price_col)),
    _ts_own_examples AS (FROM _ts_first_rows('_ts_forecasts_read', '_ts_actuals_read')),
    _ts_readable_sources AS (
        SELECT _ts_in_own_names(coalesce(
            bad_argument,
            (SELECT problem FROM _ts_reading_problem('_ts_own_models', '_ts_own_examples', reading)),
            CASE WHEN NOT _ts_among(price_col::VARCHAR, names) THEN 'price_col names ' || price_col || ', which the actuals lack' END
        )) AS problem
        FROM _ts_schema('_ts_actuals_apart')
    ),

    -- parts and nodes
    _ts_forecast_series AS MATERIALIZED (FROM _ts_series_in('_ts_keyed_forecasts')),
    _ts_actual_series AS MATERIALIZED (FROM _ts_series_in('_ts_keyed_actuals')),
    _ts_all_series AS MATERIALIZED (FROM _ts_comparable('_ts_forecast_series', '_ts_actual_series')),
    _ts_parts AS MATERIALIZED (
        FROM _ts_parts_of('_ts_all_series')
        WHERE (SELECT _ts_require(reading['caller'], coalesce((FROM _ts_readable_sources), (FROM _ts_parts_problem('_ts_all_series', has_id_col)))))
    ),
    _ts_forecast_parts AS (SELECT own.*, part FROM _ts_forecast_series AS own JOIN _ts_parts ON in_forecasts = own.own),
    _ts_actual_parts AS (
        SELECT own.*, part, 0 AS run, _ts_labels_text(_ts_parts.labels) AS name FROM _ts_actual_series AS own JOIN _ts_parts ON in_actuals = own.own
    ),
    _ts_part_forecasts AS MATERIALIZED (
        SELECT part, model, cutoff, c, ds, t, y_hat, samples, COLUMNS('(?i)^by (fold|_ts_none)$') FROM _ts_of_parts('_ts_keyed_forecasts', '_ts_forecast_parts')
    ),
    _ts_nodes AS MATERIALIZED (FROM _ts_nodes_of('_ts_parts', tiers, reading['caller'])),
    _ts_named_nodes AS MATERIALIZED (
        FROM _ts_node_names('_ts_nodes', '_ts_actual_parts', reading)
        WHERE (SELECT _ts_require(reading['caller'], (FROM _ts_repeat_problem('_ts_part_forecasts', '_ts_parts', 'forecasts'))))
    ),

    -- the forecasts' sums
    _ts_summed_forecasts AS (
        SELECT COLUMNS(lambda name: name NOT IN ('node', 'c', '_ts_none') AND (name <> 'cutoff' OR reading['cutoff'] IS NULL))
        FROM (
            SELECT name AS unique_id, node AS "@node", tier_at AS "@tier_at", c AS "@c", c AS fold_id, own_season::VARCHAR AS "@season", sums.*
            FROM _ts_forecast_sums('_ts_part_forecasts', '_ts_keyed_actuals', '_ts_actual_parts', '_ts_nodes', reading) AS sums
            JOIN _ts_named_nodes USING (node)
        )
    ),
    _ts_windows AS MATERIALIZED (FROM _ts_windows_of('_ts_part_forecasts', '_ts_nodes')),

    -- the history
    _ts_part_actuals AS MATERIALIZED (SELECT part, ds, t, y, price FROM _ts_of_parts('_ts_priced_actuals', '_ts_actual_parts')),
    _ts_by_part AS NOT MATERIALIZED (SELECT name AS unique_id, part AS series, ds, t, y FROM _ts_part_actuals JOIN _ts_actual_parts USING (part)),
    _ts_own_calendars AS MATERIALIZED (FROM _ts_calendar('_ts_by_part', reading)),
    _ts_unrepeated AS (
        SELECT _ts_require(reading['caller'], _ts_with_remedy(min(_ts_twice('actuals', _ts_key(unique_id, _ts_time_text(repeated, ds)), '')), []::VARCHAR[]))
        FROM _ts_own_calendars WHERE repeated IS NOT NULL
    ),
    _ts_to_sum AS NOT MATERIALIZED (SELECT *, 0 AS run, NULL::DOUBLE[] AS samples FROM _ts_part_actuals WHERE (FROM _ts_unrepeated)),
    _ts_node_actuals AS MATERIALIZED (
        SELECT name AS unique_id, ds, y, own_season AS "@season"
        FROM _ts_sums('_ts_to_sum', '_ts_actual_parts', '_ts_nodes', reading) JOIN _ts_named_nodes USING (node)
    ),
    _ts_bounded AS MATERIALIZED (FROM _ts_window_starts('_ts_windows', '_ts_own_calendars')),

    -- scores
    _ts_node_forecasts AS MATERIALIZED (FROM _ts_summed_forecasts WHERE (FROM _ts_unrepeated)),
    _ts_by_volume AS (FROM _ts_volumes('_ts_bounded', '_ts_part_actuals')),
    _ts_alike AS (FROM _ts_equal_volumes('_ts_node_forecasts')),
    _ts_unweighted AS (FROM query(scoring)),
    _ts_node_scores AS (FROM _ts_weighted('_ts_unweighted', if(weighting = 'volume', '_ts_by_volume', '_ts_alike'), '_ts_named_nodes'))
    FROM query(wanted);

CREATE OR REPLACE TEMP MACRO _ts_text_sql(text) AS coalesce(_ts_literal(text::VARCHAR), 'NULL');

-- Its arguments from `tiers` to `reading`, each as the text of one constant.
CREATE OR REPLACE TEMP MACRO _ts_hierarchy_arguments(o, tiers, weighting, price_col, has_id_col) AS
    _ts_join([
        _ts_constant(coalesce(_ts_tiers(tiers), [[]])), _ts_text_sql(weighting), _ts_text_sql(price_col), has_id_col::VARCHAR,
        _ts_text_sql(_ts_hierarchy_problem(tiers, weighting, price_col, o)), _ts_settings_sql(_ts_part_settings(o, tiers, price_col))
    ]);

-- Both tables summed to each node of the `tiers`, and scored: a row per model and tier, with its nodes' weighted mean,
-- then their mean as `overall`. `weighting` is 'equal', 'volume', or 'pooled' to score all the points of a tier together.
CREATE OR REPLACE TEMP MACRO ts_evaluate_hierarchy(
    forecasts, actuals, tiers, metrics := ['rmsse'], weighting := 'equal', price_col := NULL,
    group_by := NULL, season := NULL, level := NULL, baseline := NULL, common_only := false, weight_col := NULL, options := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, keep_fitted := false, weight_by := NULL, skip_leading_zeros := false, transform := NULL
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col), _ts_tier_columns(tiers)))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, _ts_tier_columns(tiers)))),
    _ts_by_node AS (
        FROM query(list_transform([_ts_options(
            'ts_evaluate_hierarchy', actuals IS NOT NULL, id_col, time_col, target_col, cutoff_col, model_col, models, metrics, group_by, season,
            level, baseline, common_only, weight_col, options, gaps, cutoff, keep_fitted, weight_by, skip_leading_zeros, transform
        )], lambda _ts_call: format(
            'FROM _ts_hierarchy(''FROM _ts_node_scores'', {}, {})',
            _ts_hierarchy_arguments(_ts_call, tiers, weighting, price_col, id_col IS NOT NULL),
            _ts_literal(_ts_node_evaluation(_ts_call, weighting, if(actuals IS NULL, '_ts_actual_source', '_ts_node_actuals')))
        ))[1])
    )
    FROM _ts_tier_means('_ts_by_node', tiers, metrics, group_by, weighting);

-- What is wrong with the arguments of ts_evaluate_hierarchy that ts_evaluate would take, or does not have.
CREATE OR REPLACE TEMP MACRO _ts_hierarchy_problem(tiers, weighting, price_col, scoring) AS
    coalesce(
        _ts_tiers_problem(tiers),
        CASE
            WHEN list_position(['equal', 'volume'], weighting::VARCHAR) IS NULL
                THEN 'weighting must be equal or volume, not ' || coalesce(weighting::VARCHAR, 'NULL')
            WHEN weighting::VARCHAR = 'equal' AND price_col IS NOT NULL THEN 'price_col is for weighting := ''volume'''
            WHEN weighting::VARCHAR = 'volume' AND NOT scoring['has_actuals'] THEN 'volumes come from the history, so they need the actuals'
            WHEN scoring['metrics'] = [] THEN 'metrics is empty'
            WHEN coalesce(scoring['weight_col'], scoring['weight_by']) IS NOT NULL
                THEN 'a column of weights does not add up over series; weigh them with weighting, or steps with a list in weight_by'
        END,
        'group_by takes cutoff, step, lead and ds here, not '
            || [_ts_name FOR _ts_name IN _ts_groups(scoring['group_by'])[3:] IF NOT _ts_among(_ts_name, ['cutoff', 'step', 'lead', 'ds'])][1]
            || '; to score by that, make it a tier',
        list_intersect(_ts_metric_names(scoring['metrics']), _ts_count_names())[1] || ' is a count, which has no weighted mean'
    );

-- Both tables summed to nodes, and the nodes scored by the pipeline. As there, the result is the table that is `wanted`.
-- `reading` has the settings for the sources, and `scoring` those for the nodes.
CREATE OR REPLACE TEMP MACRO _ts_hierarchy(wanted, forecast_source, actual_source, tiers, weighting, price_col, has_id_col, reading, scoring) AS TABLE
    WITH
    -- read
    _ts_forecasts_apart AS NOT MATERIALIZED (FROM _ts_set_apart(forecast_source, tiers, reading)),
    _ts_actuals_apart AS NOT MATERIALIZED (FROM _ts_set_apart(actual_source, tiers, reading)),
    _ts_forecasts_roled AS NOT MATERIALIZED (FROM _ts_read_roles('_ts_forecasts_apart', _ts_forecast_role_names(reading), reading)),
    _ts_actuals_roled AS NOT MATERIALIZED (FROM _ts_read_roles('_ts_actuals_apart', _ts_actual_role_names(reading), reading)),
    _ts_forecasts_read AS NOT MATERIALIZED (FROM _ts_read_forecasts('_ts_forecasts_roled', '_ts_actuals_roled', reading)),
    _ts_actuals_read AS NOT MATERIALIZED (FROM _ts_read_actuals('_ts_actuals_roled', '_ts_forecasts_roled', reading)),
    _ts_own_labels AS (FROM _ts_read_labels('_ts_forecasts_roled')),
    _ts_own_models AS MATERIALIZED (FROM _ts_read_models('_ts_forecasts_apart', '_ts_actuals_apart', '_ts_own_labels', reading)),
    _ts_addable_rows AS NOT MATERIALIZED (FROM _ts_addable('_ts_forecasts_read', '_ts_own_models')),
    _ts_actuals_within AS (SELECT DISTINCT COLUMNS('^by '), series, ids_are_numbers, ds, t, y FROM _ts_addable_rows WHERE y IS NOT NULL),
    _ts_keyed_forecasts AS NOT MATERIALIZED (FROM _ts_keyed('_ts_addable_rows')),
    _ts_keyed_actuals AS NOT MATERIALIZED (FROM _ts_keyed(if(reading['has_actuals'], '_ts_actuals_read', '_ts_actuals_within'))),
    _ts_own_examples AS (FROM _ts_first_rows('_ts_forecasts_read', '_ts_actuals_read')),
    _ts_readable_sources AS (
        SELECT _ts_in_own_names(coalesce(
            _ts_hierarchy_problem(tiers, weighting, price_col, scoring),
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
    _ts_actual_parts AS (SELECT own.*, part, 0 AS run FROM _ts_actual_series AS own JOIN _ts_parts ON in_actuals = own.own),
    _ts_part_forecasts AS MATERIALIZED (
        SELECT part, model, cutoff, c, ds, t, y_hat, samples FROM _ts_of_parts('_ts_keyed_forecasts', '_ts_forecast_parts')
    ),
    _ts_priced_actuals AS NOT MATERIALIZED (FROM _ts_priced('_ts_keyed_actuals', price_col)),
    _ts_part_actuals AS MATERIALIZED (SELECT part, ds, t, y, price FROM _ts_of_parts('_ts_priced_actuals', '_ts_actual_parts')),
    _ts_own_calendars AS MATERIALIZED (FROM _ts_part_calendars('_ts_part_actuals', reading)),
    _ts_nodes AS MATERIALIZED (FROM _ts_nodes_of('_ts_parts', tiers, reading['caller'])),
    _ts_checked_nodes AS MATERIALIZED (
        FROM _ts_node_names('_ts_nodes')
        WHERE (SELECT _ts_require(reading['caller'], coalesce(
            (FROM _ts_repeat_problem('_ts_part_forecasts', '_ts_parts', 'forecasts')),
            (SELECT min(_ts_twice('actuals', _ts_key(_ts_labels_text(labels), _ts_time_text(repeated, ds)), '')) FROM _ts_own_calendars JOIN _ts_parts ON part = series WHERE repeated IS NOT NULL)
        )))
    ),

    -- sums
    _ts_to_sum AS NOT MATERIALIZED (SELECT *, 0 AS run, NULL::DOUBLE[] AS samples FROM _ts_part_actuals),
    _ts_actual_sums AS MATERIALIZED (SELECT node, ds, t, y, n_parts FROM _ts_sums('_ts_to_sum', '_ts_actual_parts', '_ts_nodes', reading)),
    _ts_node_actuals AS NOT MATERIALIZED (SELECT name AS unique_id, ds, y FROM _ts_actual_sums JOIN _ts_checked_nodes USING (node)),
    _ts_node_forecasts AS MATERIALIZED (
        SELECT COLUMNS(lambda name: name <> 'cutoff' OR scoring['cutoff'] IS NULL)
        FROM (
            SELECT name AS unique_id, node AS "@node", c AS "@c", c AS fold, cutoff, ds, y, model, y_hat, samples
            FROM _ts_forecast_sums('_ts_part_forecasts', '_ts_part_actuals', '_ts_nodes', '_ts_actual_sums', reading)
            JOIN _ts_checked_nodes USING (node)
        )
    ),

    -- weights
    _ts_horizons AS MATERIALIZED (FROM _ts_horizons_of('_ts_part_forecasts', '_ts_nodes')),
    _ts_by_volume AS (FROM _ts_volumes('_ts_horizons', '_ts_nodes', '_ts_parts', '_ts_part_actuals', '_ts_own_calendars', reading)),
    _ts_alike AS (SELECT node, c, 1::DOUBLE AS volume FROM _ts_horizons),

    -- scores
    _ts_node_scores AS (
        FROM _ts_scores_by_node(
            '_ts_node_forecasts', '_ts_node_actuals', if(weighting::VARCHAR = 'volume', '_ts_by_volume', '_ts_alike'), '_ts_checked_nodes', scoring
        )
    ),

    -- for Python
    _ts_part_gaps AS (FROM _ts_gaps_in_parts('_ts_own_calendars', '_ts_parts', reading)),
    _ts_outline AS (FROM _ts_outline_of('_ts_nodes', '_ts_parts', '_ts_forecast_series', '_ts_actual_series'))
    FROM query('FROM ' || wanted);

-- Both tables summed to each node of the `tiers`, and scored: a row per model and tier, with its nodes' weighted mean,
-- then their mean as `overall`.
CREATE OR REPLACE TEMP MACRO ts_evaluate_hierarchy(
    forecasts, actuals, tiers, metrics := ['rmsse'], weighting := 'equal', price_col := NULL,
    group_by := NULL, season := NULL, level := NULL, baseline := NULL, common_only := false, weight_col := NULL, options := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, keep_fitted := false, weight_by := NULL, skip_leading_zeros := false, transform := NULL
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col), _ts_tier_columns(tiers)))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col, _ts_tier_columns(tiers)))),
    _ts_by_node AS (
        FROM _ts_hierarchy(
            '_ts_node_scores', '_ts_forecast_source', '_ts_actual_source', tiers, weighting, price_col::VARCHAR, id_col IS NOT NULL,
            _ts_settings(
                'ts_evaluate_hierarchy', has_actuals := actuals IS NOT NULL, carried := _ts_carried_for(tiers, price_col),
                id_col := id_col, time_col := time_col, target_col := target_col, cutoff_col := cutoff_col, model_col := model_col,
                models := models, baseline := baseline, gaps := gaps, cutoff := cutoff
            ),
            _ts_options(
                'ts_evaluate_hierarchy', has_actuals := actuals IS NOT NULL, group_by := _ts_node_groups(group_by),
                metrics := metrics, season := season, level := level, baseline := baseline, common_only := common_only,
                weight_col := weight_col, options := options, gaps := gaps, cutoff := cutoff, keep_fitted := keep_fitted,
                weight_by := weight_by, skip_leading_zeros := skip_leading_zeros, transform := transform
            )
        )
    )
    FROM _ts_tier_means('_ts_by_node', tiers, metrics, group_by);

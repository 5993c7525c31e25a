-- The names that only forecasts have, as a pattern for COLUMNS.
CREATE OR REPLACE TEMP MACRO _ts_forecast_signs() AS
    '(?is)^(?:' || _ts_point_names() || '|cutoff|samples|quantiles|.*-(?:lo|hi|q)-[\d.]+|.*-median|0?\.\d+|_ts_none)$';

-- Takes a source with its roles. Gives one row: whether it holds forecasts, and which of their optional columns it has.
-- Each is told by the type of a field, `_ts_none` standing for no, so that it can choose the columns of a result.
CREATE OR REPLACE TEMP MACRO _ts_shape_of(roles) AS TABLE
    SELECT
        struct_pack(UNPACK(COLUMNS(_ts_forecast_signs()))) AS signs,
        struct_pack(UNPACK(COLUMNS(_ts_pattern(['samples'])))) AS draws,
        struct_pack(UNPACK(COLUMNS(_ts_pattern(['fold', 'fold_id'])))) AS folds,
        _ts_y_matches AS actual,
        _ts_cutoff_matches AS cutoffs,
        struct_pack(UNPACK(COLUMNS(_ts_origin_pattern()))) AS origins
    FROM (SELECT 1) LEFT JOIN (FROM query_table(roles) LIMIT 0) ON true;

CREATE OR REPLACE TEMP MACRO _ts_holds_forecasts(signs, actual, settings) AS
    NOT _ts_is_absent(signs) OR settings['models'] IS NOT NULL OR settings['model_col'] IS NOT NULL OR settings['cutoff_col'] IS NOT NULL
        OR (_ts_is_absent(actual) AND settings['target_col'] IS NULL);

-- Takes the parts' rows and the nodes. Gives a row per node, with each column to `keep` as "_ts_by NAME".
-- It is NULL in a node that has several values, as the total has of `region`. That in all the tiers is an error.
CREATE OR REPLACE TEMP MACRO _ts_kept_by_node(rows, nodes, keep) AS TABLE
    WITH _ts_own_names AS NOT MATERIALIZED (
        SELECT part AS _ts_part, COLUMNS('(?s)^by (?:@tier )?(.+)') AS '\1' FROM query_table(rows) WHERE _ts_names(keep) <> []
    ),
    _ts_of_parts AS (SELECT _ts_part AS part, _ts_range_of(COLUMNS('^_ts_by ')) AS '\0' FROM _ts_with_copies('_ts_own_names', '_ts_by', keep) GROUP BY 1),
    _ts_of_nodes AS MATERIALIZED (
        SELECT node, tier, unique_id, _ts_whole_range(COLUMNS('^_ts_by ')) AS '\0' FROM query_table(nodes) LEFT JOIN _ts_of_parts USING (part) GROUP BY ALL
    ),
    _ts_of_tiers AS (SELECT min(_ts_varying(COLUMNS('^_ts_by '), 'node of some tier', _ts_node_name(tier, unique_id))) AS '\0' FROM _ts_of_nodes GROUP BY tier),
    _ts_of_all AS (SELECT CASE WHEN count(COLUMNS(*)) = count(*) THEN min(COLUMNS(*)) END FROM _ts_of_tiers)
    SELECT node, _ts_if_constant(COLUMNS('^_ts_by ')) AS '\0'
    FROM _ts_of_nodes
    WHERE (SELECT _ts_require('ts_rollup', coalesce(UNPACK(COLUMNS(*)))) FROM _ts_of_all);

CREATE OR REPLACE TEMP MACRO _ts_rollup(source, tiers, every, keep, settings) AS TABLE
    WITH _ts_apart AS NOT MATERIALIZED (FROM _ts_set_apart(source, tiers, settings)),
    _ts_roled AS NOT MATERIALIZED (FROM _ts_read_roles('_ts_apart', _ts_forecast_role_names(settings), settings)),
    _ts_shape AS (SELECT *, _ts_holds_forecasts(signs, actual, settings) AS is_forecast FROM _ts_shape_of('_ts_roled')),

    -- The source is read as forecasts and as actuals, and one of the two is kept.
    _ts_no_actuals AS (SELECT NULL AS ds, NULL AS y),
    _ts_own_labels AS (FROM _ts_read_labels('_ts_roled')),
    _ts_own_models AS MATERIALIZED (FROM _ts_read_models('_ts_apart', '_ts_no_actuals', '_ts_own_labels', settings)),
    _ts_as_forecasts AS NOT MATERIALIZED (FROM _ts_read_forecasts('_ts_roled', '_ts_roled', settings)),
    _ts_either AS NOT MATERIALIZED (
        SELECT * EXCLUDE (y, y_hat), y_hat AS y FROM _ts_addable('_ts_as_forecasts', '_ts_own_models') WHERE (SELECT is_forecast FROM _ts_shape)
        UNION ALL BY NAME
        FROM _ts_read_actuals('_ts_roled', '_ts_roled', settings) WHERE t IS NOT NULL AND (SELECT NOT is_forecast FROM _ts_shape)
    ),
    _ts_keyed_rows AS NOT MATERIALIZED (FROM _ts_keyed('_ts_either')),
    _ts_readable_source AS (
        SELECT _ts_in_own_names(coalesce(
            CASE WHEN tiers IS NOT NULL THEN _ts_tiers_problem(tiers) END,
            CASE WHEN every::VARCHAR NOT IN ('week', 'month', 'quarter', 'year') THEN 'every must be week, month, quarter or year, not ' || every::VARCHAR END,
            _ts_setting_problem(settings),
            'there is no column ' || [name FOR name IN settings['carried'] IF NOT _ts_among(name, names)][1] || _ts_columns_found(names),
            if(
                is_forecast, (SELECT min(problem) FROM _ts_own_models),
                _ts_role_problem('actuals', names, types, roles[:3], ['time', 'actual'], []::VARCHAR[])
            )
        )) AS problem
        FROM _ts_header('_ts_apart', _ts_forecast_role_names(settings)), _ts_shape
    ),

    _ts_own_series AS MATERIALIZED (SELECT *, own AS part FROM _ts_series_in('_ts_keyed_rows')),
    _ts_no_series AS (FROM _ts_own_series LIMIT 0),
    _ts_all_series AS (FROM _ts_comparable('_ts_no_series', '_ts_own_series')),
    _ts_part_rows AS NOT MATERIALIZED (
        SELECT *, {model: model, c: c, cutoff: cutoff} AS run FROM _ts_of_parts('_ts_keyed_rows', '_ts_own_series')
    ),
    _ts_part_spans AS (SELECT part, run, min(t) AS first_t, max(t) AS last_t FROM _ts_part_rows WHERE y IS NOT NULL OR samples IS NOT NULL GROUP BY ALL),
    _ts_nodes AS MATERIALIZED (FROM _ts_nodes_of('_ts_own_series', tiers, 'ts_rollup')),
    _ts_names AS (SELECT DISTINCT node, tier, unique_id FROM _ts_nodes),
    _ts_kept_values AS (FROM _ts_kept_by_node('_ts_part_rows', '_ts_nodes', keep)),
    _ts_by_time AS (FROM _ts_sums('_ts_part_rows', '_ts_part_spans', '_ts_nodes', settings)),
    _ts_by_period AS (FROM _ts_periods('_ts_by_time', '_ts_names', every, settings)),
    _ts_shaped AS (
        SELECT
            tier, unique_id,
            unnest({yes: {cutoff: run.cutoff}, no: {_ts_no_cutoff: 0}}[if(
                _ts_is_absent(cutoffs) AND (_ts_is_absent(origins) OR settings['cutoff_col'] IS NOT NULL OR NOT _ts_holds_forecasts(signs, actual, settings)),
                'no', 'yes'
            )]),
            unnest({yes: {fold: run.c}, no: {_ts_no_fold: 0}}[
                if(_ts_holds_forecasts(signs, actual, settings) AND _ts_is_absent(cutoffs) AND NOT _ts_is_absent(folds), 'yes', 'no')
            ]),
            ds,
            unnest({yes: {model: run.model, y_hat: coalesce(y, list_median([draw FOR draw IN samples IF NOT isnan(draw)]))}, no: {y: y}}[
                if(_ts_holds_forecasts(signs, actual, settings), 'yes', 'no')
            ]),
            unnest({yes: {samples: samples}, no: {_ts_no_samples: 0}}[if(_ts_is_absent(draws), 'no', 'yes')]),
            (node, run.c, t, run.model) AS _ts_order,
            COLUMNS('(?s)^_ts_by (.*)') AS '\1'
        FROM query_table(if(every IS NULL, '_ts_by_time', '_ts_by_period'))
        JOIN _ts_names USING (node) JOIN _ts_kept_values USING (node), _ts_shape
    ),
    _ts_verdict AS (
        SELECT _ts_require('ts_rollup', coalesce(
            (FROM _ts_readable_source),
            (FROM _ts_parts_problem('_ts_all_series', settings['id_col'] IS NOT NULL)),
            (FROM _ts_repeat_problem('_ts_part_rows', '_ts_own_series', 'rows'))
        )) AS _ts_is_sound
    )
    SELECT COLUMNS(lambda name: NOT prefix(name, '_ts_'))
    FROM _ts_shaped
    WHERE (FROM _ts_verdict)
    ORDER BY _ts_order ASC;

-- Actuals or forecasts summed to each node of the `tiers`, and with `every` to weeks, months, quarters or years.
--
-- `keep` names more columns to have, which are constant within the nodes of some tier.
CREATE OR REPLACE TEMP MACRO ts_rollup(
    source, tiers := NULL, every := NULL, gaps := 'missing',
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL, keep := NULL
) AS TABLE
    WITH _ts_source AS NOT MATERIALIZED (FROM query(_ts_open(source, _ts_names(id_col) || _ts_names(model_col), _ts_tier_columns(tiers) || _ts_names(keep))))
    FROM _ts_rollup('_ts_source', tiers, every, keep, _ts_settings(
        'ts_rollup', id_col := id_col, time_col := time_col, target_col := target_col, cutoff_col := cutoff_col, model_col := model_col,
        models := models, gaps := gaps, carried := _ts_carried_for(tiers, [_ts_name FOR _ts_name IN _ts_names(keep) IF NOT _ts_among(_ts_name, _ts_tier_columns(tiers))])
    ));

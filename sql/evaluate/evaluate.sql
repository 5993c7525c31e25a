-- The statement behind ts_evaluate. It can end with the number of keys that have no actual.
CREATE OR REPLACE TEMP MACRO _ts_scoring_sql(
    metrics, groups, is_scaled, baseline, common_only, weight_col, has_own_actuals, count_unmatched := false
) AS
    _ts_fill($$
        {scored},
        _ts_pooled AS (SELECT model, {keys} {pooled} {counts} FROM _ts_scored GROUP BY {keys} model),
        _ts_averaged AS (
            SELECT model, {keys} _ts_nan_as_null(avg(COLUMNS(* EXCLUDE ({keys} model)))) AS '\0'
            FROM (SELECT model, {keys} {per_series} FROM _ts_scored GROUP BY {keys} model, series, c)
            GROUP BY {keys} model
        ),
        _ts_both AS (
            SELECT model, {keys} any_value(COLUMNS(* EXCLUDE ({keys} model))) AS '\0'
            FROM (FROM _ts_pooled UNION ALL BY NAME FROM _ts_averaged)
            GROUP BY {keys} model
        ),
        _ts_scores AS MATERIALIZED (FROM {scores})

        SELECT model, {named_keys} s.n, s.n_missing, s.n_unscaled, period AS season, m.level, m.levels, {names} {unmatched}
        FROM _ts_checked('ts_evaluate', '_ts_scores', {problems}) AS s
        LEFT JOIN _ts_chosen AS m USING (model), _ts_period
        ORDER BY s.model {order}$$,
        MAP {
            'scored': _ts_scored_sql(groups, is_scaled, baseline, common_only, weight_col, has_own_actuals),
            'counts': _ts_counts_sql(is_scaled, common_only),
            'problems': _ts_literal(_ts_scoring_problems_sql(is_scaled, baseline, has_own_actuals)),
            'keys': _ts_each_group('{0}, ', groups),
            'named_keys': _ts_each_group('s.{0} AS {1}, ', groups),
            'order': _ts_each_group(', s.{0}', groups),
            'pooled': _ts_join([format('{} AS {}, ', m['sql'], m['name']) FOR m IN metrics IF NOT m['per_series']], ''),
            'per_series': _ts_join([format('{} AS {}, ', m['sql'], m['name']) FOR m IN metrics IF m['per_series']], ''),
            'scores': if(list_contains([m['per_series'] FOR m IN metrics], true), '_ts_both', '_ts_pooled'),
            'names': _ts_join([format('s.{}, ', m['name']) FOR m IN metrics], ''),
            'unmatched': if(count_unmatched, $$
                (SELECT count(*) FROM _ts_complete WHERE label = (SELECT min(label) FROM _ts_chosen))
                    - (sum(n_matched) OVER (PARTITION BY model))::BIGINT AS _n_unmatched$$, '')
        }
    );

-- Runs `statement` on the inputs as ts_evaluate reads them.
CREATE OR REPLACE TEMP MACRO _ts_with_scoring_inputs(
    statement, forecasts, actuals, all_labels, metrics, group_by, season, level, baseline, common_only, weight_col, options,
    id_col, time_col, target_col, cutoff_col, model_col, models
) AS TABLE
    FROM _ts_with_inputs(
        'ts_evaluate', statement, forecasts, actuals, id_col, time_col, target_col, cutoff_col, model_col, models,
        kept := _ts_kept(group_by) || _ts_names(weight_col),
        level := coalesce(level::VARCHAR, _ts_level_of_alpha(metrics, options)::VARCHAR),
        q := coalesce(TRY_CAST(_ts_option(options, 'q') AS DOUBLE), 0.5),
        baseline := baseline::VARCHAR,
        season := season,
        all_labels := all_labels
    );

-- ts_evaluate with one more argument, for the command's warnings.
CREATE OR REPLACE TEMP MACRO _ts_evaluate(
    forecasts, actuals, metrics, group_by, season, level, baseline, common_only, weight_col, options,
    id_col, time_col, target_col, cutoff_col, model_col, models, count_unmatched
) AS TABLE
    FROM _ts_with_scoring_inputs(
        list_transform([{asked: _ts_asked_metrics(metrics, options), groups: _ts_groups(group_by)}], lambda _ts_call:
            _ts_scoring_sql(
                _ts_call['asked'], _ts_call['groups'], _ts_is_scaled(_ts_call['asked']),
                baseline::VARCHAR, common_only, weight_col::VARCHAR, actuals IS NULL, count_unmatched
            )
        )[1],
        forecasts, actuals, NULL, metrics, group_by, season, level, baseline, common_only, weight_col, options,
        id_col, time_col, target_col, cutoff_col, model_col, models
    );

-- Scores forecasts against actuals: one row per model and `group_by` value, one column per metric.
CREATE OR REPLACE TEMP MACRO ts_evaluate(
    forecasts, actuals := NULL, metrics := NULL, group_by := NULL, season := NULL, level := NULL, baseline := NULL,
    common_only := false, weight_col := NULL, options := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL
) AS TABLE
    FROM _ts_evaluate(
        forecasts, actuals, metrics, group_by, season, level, baseline, common_only, weight_col, options,
        id_col, time_col, target_col, cutoff_col, model_col, models, false
    );

-- The statement behind ts_evaluate. It joins only what the metrics and groups need.
CREATE OR REPLACE TEMP MACRO _ts_scoring_sql(metrics, groups, baseline, common_only, weight_col, has_own_actuals) AS
    list_transform([{
        pooled: _ts_join([m['sql'] || ' AS ' || m['name'] || ', ' FOR m IN metrics IF NOT m['per_series']], ''),
        per_series: _ts_join([m['sql'] || ' AS ' || m['name'] || ', ' FOR m IN metrics IF m['per_series']], ''),
        is_scaled: list_has_any(flatten([m['needs'] FOR m IN metrics]), ['scale_1', 'scale_2'])
    }], lambda s: _ts_fill($$
        WITH _ts_complete AS NOT MATERIALIZED (
            -- A key that a model lacks gets an empty row, so that it counts as missing.
            FROM _ts_forecasts UNION ALL BY NAME FROM _ts_miscounted WHERE copies = 0
        ),
        _ts_rows AS NOT MATERIALIZED (FROM {matched} {scales}),
        _ts_given_points AS NOT MATERIALIZED (FROM _ts_points('_ts_rows', '_ts_chosen')),
        _ts_made AS (FROM _ts_made_points('_ts_rows', '_ts_chosen', '_ts_history', '_ts_origins', '_ts_period', {baseline})),
        _ts_all_points AS NOT MATERIALIZED (FROM _ts_given_points {made}),
        _ts_compared AS NOT MATERIALIZED (FROM {compared}),
        _ts_scored AS NOT MATERIALIZED (SELECT *, _ts_actual({weight}, 'the weight') AS weight FROM {common}),

        _ts_pooled AS (
            SELECT
                model, {keys} {pooled}
                count(*) AS n_matched,
                count(main) AS n,
                n_matched - count({own}) AS n_missing,
                {n_unscaled} AS n_unscaled
            FROM _ts_scored
            GROUP BY {keys} model
        ),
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

        SELECT
            model, {named_keys} s.n, s.n_missing, s.n_unscaled, period AS season, m.level, m.levels, {names}
            ((SELECT sum(n_keys) FROM _ts_origins) - sum(n_matched) OVER (PARTITION BY model))::BIGINT AS _n_unmatched
        FROM _ts_checked('ts_evaluate', '_ts_scores', {also}) AS s
        LEFT JOIN _ts_chosen AS m USING (model), _ts_period
        ORDER BY s.model {order}$$,
        MAP {
            'matched': _ts_matched_sql(
                'ts_evaluate', '_ts_complete', has_own_actuals, _ts_kept(groups) || _ts_names(weight_col), _ts_among('step', groups)
            ),
            'scales': if(s['is_scaled'], 'LEFT JOIN _ts_scales USING (series, c)', ''),
            'n_unscaled': if(s['is_scaled'], 'n - count(CASE WHEN scale_1 IS NOT NULL THEN main END)', '0::BIGINT'),
            'baseline': coalesce(_ts_literal(baseline), 'NULL'),
            'made': if(_ts_is_made(baseline), 'UNION ALL BY NAME FROM _ts_made', ''),
            'compared': coalesce(
                '_ts_beside_baseline(''_ts_all_points'', ' || _ts_literal(baseline) || ')',
                '(SELECT *, NULL::DOUBLE AS y_baseline FROM _ts_all_points)'
            ),
            'common': if(common_only, '_ts_common_points(''_ts_compared'')', '_ts_compared'),
            'own': if(common_only, 'own', 'main'),
            'weight': coalesce(_ts_identifier('by ' || weight_col), 'NULL'),
            'keys': _ts_each_group('{0}, ', groups),
            'named_keys': _ts_each_group('s.{0} AS {1}, ', groups),
            'order': _ts_each_group(', s.{0}', groups),
            'pooled': s['pooled'],
            'per_series': s['per_series'],
            'scores': if(s['per_series'] = '', '_ts_pooled', '_ts_both'),
            'names': _ts_join(['s.' || m['name'] || ', ' FOR m IN metrics], ''),
            'also': _ts_literal(concat_ws(', ',
                'NULL',
                '(FROM _ts_baseline_problem(''_ts_file_models'', ' || _ts_literal(baseline) || ', NOT ' || has_own_actuals || '))',
                if(s['is_scaled'], '(FROM _ts_history_problem(''_ts_scales''))', NULL)
            ))
        }
    ))[1];

-- ts_evaluate, and last the number of keys with no actual, which the command warns about.
CREATE OR REPLACE TEMP MACRO _ts_evaluate(
    forecasts, actuals := NULL, metrics := NULL, group_by := NULL, season := NULL, level := NULL, baseline := NULL,
    common_only := false, weight_col := NULL, options := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL
) AS TABLE
    FROM _ts_with_inputs(
        'ts_evaluate',
        list_transform(
            [{asked: _ts_asked_metrics(metrics, options), groups: _ts_groups(group_by)}],
            lambda _ts_call: _ts_scoring_sql(_ts_call['asked'], _ts_call['groups'], baseline::VARCHAR, common_only, weight_col::VARCHAR, actuals IS NULL)
        )[1],
        forecasts, actuals, id_col, time_col, target_col, cutoff_col, model_col, models,
        kept := _ts_kept(group_by) || _ts_names(weight_col),
        level := coalesce(level, _ts_level_of_alpha(metrics, options)),
        q := coalesce(TRY_CAST(_ts_option(options, 'q') AS DOUBLE), 0.5),
        baseline := baseline::VARCHAR,
        season := season
    );

-- Scores forecasts against actuals: one row per model and `group_by` value, one column per metric.
CREATE OR REPLACE TEMP MACRO ts_evaluate(
    forecasts, actuals := NULL, metrics := NULL, group_by := NULL, season := NULL, level := NULL, baseline := NULL,
    common_only := false, weight_col := NULL, options := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL
) AS TABLE
    SELECT * EXCLUDE (_n_unmatched)
    FROM _ts_evaluate(
        forecasts, actuals, metrics, group_by, season, level, baseline, common_only, weight_col, options,
        id_col, time_col, target_col, cutoff_col, model_col, models
    );

-- The WITH clause that ends in _ts_scored: every point, with the columns that the metrics read.
-- It joins only what is needed. `main` is NULL for a point that is not scored, and `own` for a missing one.
CREATE OR REPLACE TEMP MACRO _ts_scored_sql(groups, is_scaled, baseline, common_only, weight_col, has_own_actuals) AS
    _ts_fill($$
        WITH _ts_complete AS NOT MATERIALIZED (
            -- A key that a model lacks gets an empty row, so that it counts as missing.
            FROM _ts_forecasts UNION ALL BY NAME FROM _ts_miscounted WHERE copies = 0
        ),
        _ts_rows AS NOT MATERIALIZED (FROM {matched} {scales}),
        _ts_given_points AS NOT MATERIALIZED (FROM _ts_points('_ts_rows', '_ts_chosen')),
        _ts_made AS (FROM _ts_made_points('_ts_rows', '_ts_chosen', '_ts_history', '_ts_origins', '_ts_period', {baseline})),
        _ts_all_points AS NOT MATERIALIZED (FROM _ts_given_points {made}),
        _ts_compared AS NOT MATERIALIZED (FROM {compared}),
        _ts_scored AS NOT MATERIALIZED (SELECT *, main AS own, {weight} AS weight, NULL::DOUBLE AS y_baseline FROM {common})
        $$,
        MAP {
            'matched': _ts_matched_sql(
                'ts_evaluate', '_ts_complete', has_own_actuals, _ts_kept(groups) || _ts_names(weight_col), _ts_among('step', groups)
            ),
            'scales': if(is_scaled, 'LEFT JOIN (SELECT sid, c, scale_1, scale_2 FROM _ts_scales) USING (sid, c)', ''),
            'baseline': _ts_literal(coalesce(baseline, '')),
            'made': if(_ts_is_made(baseline), 'UNION ALL BY NAME FROM _ts_made', ''),
            'compared': coalesce('_ts_beside_baseline(''_ts_all_points'', ' || _ts_literal(baseline) || ')', '_ts_all_points'),
            'common': if(common_only, '_ts_common_points(''_ts_compared'')', '_ts_compared'),
            'weight': coalesce('_ts_actual(' || _ts_identifier('by ' || weight_col) || ', ''the weight'')', 'NULL::DOUBLE')
        }
    );

-- SQL for the counts of a group of those points.
CREATE OR REPLACE TEMP MACRO _ts_counts_sql(is_scaled, common_only) AS
    format(
        'count(*) AS n_matched, count(main) AS n, n_matched - count({}) AS n_missing, {} AS n_unscaled',
        if(common_only, 'own', 'main'),
        if(is_scaled, 'n - count(CASE WHEN scale_1 IS NOT NULL THEN main END)', '0::BIGINT')
    );

-- SQL for the problems that scoring adds to the usual ones.
CREATE OR REPLACE TEMP MACRO _ts_scoring_problems_sql(is_scaled, baseline, has_own_actuals) AS
    concat_ws(', ',
        'NULL',
        '(FROM _ts_baseline_problem(''_ts_file_models'', ' || _ts_literal(baseline) || ', NOT ' || has_own_actuals || '))',
        if(is_scaled, '(FROM _ts_history_problem(''_ts_scales''))', NULL)
    );

-- From points to scores. This is the text of a query on _ts_points and _ts_models, written for the options `o`,
-- because a macro has no other way to name the columns that were asked for. Every route runs it.

-- The value of weight_by for a point: 0 if it is not scored, and otherwise a finite number of at least 0.
CREATE OR REPLACE TEMP MACRO _ts_weight(w, is_scored, caller, key) AS
    CASE
        WHEN NOT is_scored THEN 0
        WHEN w >= 0 AND isfinite(w) THEN w
        ELSE error(format('{}: weight_by gives {} for {}', caller, CASE
            WHEN w IS NULL OR isnan(w) THEN 'a missing weight' WHEN w < 0 THEN 'a negative weight' ELSE 'an infinite weight'
        END, key))
    END;

-- The query for the points with what the metrics read beside their columns, as far as they `need` it:
--   actual       the actual. `y` is NULL too for a point that is not to be scored: under common_only, one that some model lacks.
--   y_baseline   the baseline's forecast
--   weight, w    the point's values of weight_col and weight_by
CREATE OR REPLACE TEMP MACRO _ts_terms_sql(o, needs) AS
    concat(
        'SELECT *, _ts_round_level(1 - level) AS alpha, ',
        CASE WHEN list_contains(needs, 'pinball_squared')
            THEN '_ts_mean_of_all([pow(_ts_pinball_at(y - quantile, levels[i]), 2) FOR quantile, i IN quantiles]) AS pinball_squared, '
        END,
        coalesce('CASE WHEN y IS NOT NULL THEN _ts_actual(' || _ts_identifier('by ' || o['weight_col']) || ', ''the weight'') END', 'NULL::DOUBLE'),
        ' AS weight, ',
        coalesce(
            '_ts_weight(' || coalesce(
                '_ts_actual(' || _ts_identifier('by ' || o['weight_by']) || ', ''the weight'')',
                '(' || _ts_literal(o['step_weights']::VARCHAR) || '::DOUBLE[])[step]'
            ) || ', y IS NOT NULL AND main IS NOT NULL, ' || _ts_literal(o['caller'])
                || ', concat_ws('', '', _ts_key(unique_id, ds, cutoff), ''step '' || step))',
            'NULL::DOUBLE'
        ),
        ' AS w FROM (SELECT * ',
        CASE WHEN o['common_only'] THEN 'REPLACE (CASE WHEN is_common THEN y END AS y, CASE WHEN is_common THEN pinball END AS pinball)' END,
        ', y AS actual, NULL::DOUBLE AS y_baseline, ', _ts_stand_ins(o['group_by'] || [o['weight_col'], o['weight_by']]), ' FROM _ts_points ',
        CASE WHEN list_contains(needs, 'y_baseline')
            THEN 'LEFT JOIN (SELECT path, t, y_hat AS y_baseline FROM _ts_points WHERE model = ' || _ts_literal(o['baseline']) || ') USING (path, t) '
        END,
        CASE WHEN o['common_only']
            THEN 'LEFT JOIN (SELECT path, t, count(main) = (SELECT count(*) FROM _ts_models) AS is_common FROM _ts_points GROUP BY ALL) USING (path, t)'
        END,
        ')'
    );

-- One piece of SQL for each metric of some kinds: {0} is its SQL, {1} its number, and {2} and {3} its name as a column and as text.
CREATE OR REPLACE TEMP MACRO _ts_each_metric(template, metrics, kinds) AS
    _ts_join([
        format(template, _ts_metric['sql'], _ts_nth, _ts_identifier(_ts_metric['name']), _ts_literal(_ts_metric['name']))
        FOR _ts_metric, _ts_nth IN metrics IF list_contains(kinds, _ts_metric['kind'])
    ], '');

-- The query for a row per model and group: the counts, the settings used and the metrics.
-- `more` is the SQL of more aggregates, named _ts_more_*. With those, a group with no actual keeps its row too.
--
-- A metric of the user's own that is no aggregate becomes a key of its GROUP BY ALL, and gives no row from no points.
CREATE OR REPLACE TEMP MACRO _ts_scoring_sql(options, more := NULL) AS
    list_transform([options], lambda o: list_transform([_ts_asked_metrics(o)], lambda asked: list_transform([{
        needs: flatten([m['needs'] FOR m IN asked]), kinds: [m['kind'] FOR m IN asked]
    }], lambda all_of: _ts_fill($$
        WITH _ts_keyed AS NOT MATERIALIZED (SELECT *, {keyed} FROM ({terms}) {depths}),
        _ts_pooled AS (
            SELECT
                model, {keys} {pooled} {counts} {more}
                count(actual) AS n_matched,
                count(CASE WHEN y IS NOT NULL THEN main END) AS n,
                n_matched - count(CASE WHEN actual IS NOT NULL THEN main END) AS n_missing,
                {unscaled} AS n_unscaled,
                {season} AS season
            FROM _ts_keyed
            GROUP BY {keys} model
        ),
        _ts_per_series AS (
            SELECT model, {keys} _ts_nan_as_null(avg(COLUMNS('^_ts_score_'))) AS '\0'
            FROM (SELECT model, {keys} {per_series} FROM _ts_keyed WHERE y IS NOT NULL GROUP BY {keys} model, path)
            GROUP BY {keys} model
        ),
        _ts_scored AS NOT MATERIALIZED (
            SELECT {keys} {point_columns}, COLUMNS('(?s)^by (.+)') AS '\1' FROM _ts_keyed WHERE y IS NOT NULL AND main IS NOT NULL
        ),
        _ts_own AS (SELECT model, {keys} {own} FROM _ts_scored GROUP BY ALL),
        _ts_united AS (
            SELECT model, {keys} any_value(COLUMNS(* EXCLUDE ({keys} model))) AS '\0' FROM (FROM _ts_pooled {others}) GROUP BY {keys} model
        )
        SELECT model, {named_keys} s.n, s.n_missing, s.n_unscaled, s.season, m.level, m.levels, {names} {more_names}
        FROM {scores} AS s LEFT JOIN (SELECT model, level, levels FROM _ts_models) AS m USING (model)
        WHERE {is_shown} {are_aggregates}
        ORDER BY s.model ASC {order}$$,
        map_concat(_ts_group_texts(_ts_groups(o['group_by']), o['subtotals']), MAP {
            'terms': CASE WHEN _ts_require(o['caller'], _ts_options_problem(o['options'])) THEN _ts_terms_sql(o, all_of['needs']) END,
            'pooled': _ts_each_metric('{0} AS _ts_score_{1}, ', asked, ['pooled']),
            'per_series': _ts_each_metric('{0} AS _ts_score_{1}, ', asked, ['per_series']),
            'own': _ts_each_metric(e'_ts_nan_as_null(({0}\n)::DOUBLE) AS _ts_score_{1}, ', asked, ['own']),
            'are_aggregates': _ts_each_metric(
                e' AND (SELECT _ts_require_aggregate(count(*), {3}) FROM (SELECT {0}\n FROM _ts_scored WHERE false))', asked, ['own']
            ),
            'counts': _ts_join([
                format(
                    'count(CASE WHEN {} THEN main END) AS _ts_score_{}, ',
                    coalesce(_ts_left_out(all_of['needs'])[m['name']], 'y IS NOT NULL AND (lacks_quantile OR lacks_bound)'), nth
                )
                FOR m, nth IN asked IF m['kind'] = 'count'
            ], ''),
            'names': _ts_join([format('_ts_score_{} AS {}, ', nth, _ts_identifier(m['name'])) FOR m, nth IN asked], ''),
            'others': _ts_for('UNION ALL BY NAME FROM _ts_{0}', list_intersect(all_of['kinds'], ['per_series', 'own'])),
            'scores': if(list_has_any(all_of['kinds'], ['per_series', 'own']), '_ts_united', '_ts_pooled'),
            'point_columns': replace(_ts_join(_ts_point_columns()), ' lead', ' "by lead" AS lead'),
            'unscaled': if(_ts_is_scaled(o), 'count(CASE WHEN naive_mae IS NULL AND y IS NOT NULL THEN main END)', '0::BIGINT'),
            'season': coalesce(_ts_given_season(o['season']) || '::BIGINT', '_ts_only(CASE WHEN actual IS NOT NULL THEN season END)'),
            'more': coalesce(more || ',', ''),
            'more_names': if(more IS NULL, '', 'COLUMNS(''^_ts_more_'')'),
            'is_shown': if(_ts_shows_left_out(o) OR more IS NOT NULL, 'true', 'n_matched > 0')
        })
    ))[1])[1])[1];

CREATE OR REPLACE TEMP MACRO _ts_require_aggregate(n_rows, name) AS
    _ts_require('metrics', CASE WHEN n_rows = 0
        THEN name || ' is no aggregate. It must give one number for a group of points, as avg(abs(y - y_hat)) does'
    END);

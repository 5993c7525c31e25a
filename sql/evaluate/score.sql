-- From points to scores. This is the text of a query on _ts_points and _ts_models, because a macro has no other way
-- to name the columns that were asked for. Every route runs it. `o` is a lambda's name for the options, which binds them once.

-- A cell of a column of weights. Text may be a flag, such as Y or false.
CREATE OR REPLACE TEMP MACRO _ts_as_weight(x) AS
    coalesce(CASE WHEN NOT _ts_is_number(x) THEN TRY_CAST(x::VARCHAR AS BOOLEAN)::DOUBLE END, _ts_actual(x, 'the weight'));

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
        coalesce('CASE WHEN y IS NOT NULL THEN _ts_as_weight(' || _ts_identifier('by ' || o['weight_col']) || ') END', 'NULL::DOUBLE'),
        ' AS weight, ',
        coalesce(
            '_ts_weight(' || coalesce(
                '_ts_as_weight(' || _ts_identifier('by ' || o['weight_by']) || ')',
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

-- For each of a MAP of [kind, template], its piece of SQL for every metric of that kind, or of any:
-- {0} is the metric's SQL, {1} its number, and {2} its name, which needs no escapes.
CREATE OR REPLACE TEMP MACRO _ts_each_metric(templates, metrics) AS
    map_from_entries(list_transform(map_entries(templates), lambda _ts_entry: (
        _ts_entry['key'],
        _ts_join(list_transform(metrics, lambda _ts_metric, _ts_nth: CASE WHEN _ts_entry['value'][1] IN (_ts_metric['kind'], 'any')
            THEN format(_ts_entry['value'][2], _ts_metric['sql'], _ts_nth, _ts_metric['name'])
        END), '')
    )));

-- The query for a row per model and group: the counts, the settings used and the metrics.
-- `more` is the SQL of more aggregates, named _ts_more_*. With it, every group has a row, which ends with whether it is to be shown.
--
-- For subtotals each point comes once for each depth.
-- A metric of the user's own that is no aggregate becomes a key of its GROUP BY ALL, and gives no row from no points.
CREATE OR REPLACE TEMP MACRO _ts_scoring_sql(o, more := NULL) AS
    list_transform([_ts_asked_metrics(o)], lambda asked: _ts_fill($$
        WITH _ts_keyed AS NOT MATERIALIZED (SELECT *, {keyed} FROM ({terms}) {depths}),
        _ts_pooled AS (
            SELECT
                model, {keys} {depth} {pooled} {more}
                count(actual) AS n_matched,
                count(CASE WHEN y IS NOT NULL THEN main END) AS n,
                n_matched - count(CASE WHEN actual IS NOT NULL THEN main END) AS n_missing,
                {is_shown} AS _ts_more_is_shown,
                {unscaled} AS n_unscaled,
                {season} AS season
            FROM _ts_keyed
            GROUP BY {keys} {depth} model
        ),
        _ts_per_series AS (
            SELECT model, {keys} {depth} _ts_nan_as_null(avg(COLUMNS('^_ts_score_'))) AS '\0'
            FROM (SELECT model, {keys} {depth} {per_series} FROM _ts_keyed WHERE y IS NOT NULL GROUP BY {keys} {depth} model, path)
            GROUP BY ALL
        ),
        _ts_scored AS NOT MATERIALIZED (
            SELECT {keys} {depth} "by lead" AS lead, {point_columns}, COLUMNS('(?s)^by (.+)') AS '\1'
            FROM _ts_keyed WHERE y IS NOT NULL AND main IS NOT NULL
        ),
        _ts_own AS (SELECT model, {keys} {depth} {own} FROM _ts_scored GROUP BY ALL),
        _ts_united AS (
            SELECT model, {keys} {depth} any_value(COLUMNS(* EXCLUDE ({keys} {depth} model))) AS '\0' FROM (FROM _ts_pooled {others}) GROUP BY ALL
        )
        SELECT model, {named_keys} {named_depth} s.n, s.n_missing, s.n_unscaled, s.season, m.level, m.levels, {names} {more_names}
        FROM {scores} AS s LEFT JOIN (SELECT model, level, levels FROM _ts_models) AS m USING (model)
        WHERE {wanted} {are_aggregates}
        ORDER BY s.model ASC {order} {depth_order}$$,
        map_concat(
            _ts_group_texts(o['group_by'], o['subtotals']),
            _ts_each_metric(MAP {
                'pooled': ['pooled', '{0} AS _ts_score_{1}, '],
                'per_series': ['per_series', '{0} AS _ts_score_{1}, '],
                'own': ['own', e'_ts_nan_as_null(({0}\n)::DOUBLE) AS _ts_score_{1}, '],
                'are_aggregates': ['own', e' AND (SELECT _ts_require_aggregate(count(*), ''{2}'') FROM (SELECT {0}\n FROM _ts_scored WHERE false))'],
                'names': ['any', '_ts_score_{1} AS "{2}", ']
            }, asked['metrics']),
            if(o['subtotals'], MAP {
                'depths': ', range(' || len(o['group_by']) + 1 || ') AS _ts_depths(_ts_depth)',
                'depth': '_ts_depth, ', 'named_depth': '_ts_depth AS depth, ', 'depth_order': ', _ts_depth DESC'
            }, MAP {}),
            MAP {
                'terms': _ts_terms_sql(o, asked['needs']),
                'others': _ts_for('UNION ALL BY NAME FROM _ts_{0}', asked['apart']),
                'scores': if(asked['apart'] = [], '_ts_pooled', '_ts_united'),
                'point_columns': _ts_join(_ts_point_columns()),
                'unscaled': if(_ts_is_scaled(o), 'count(CASE WHEN naive_mae IS NULL AND y IS NOT NULL THEN main END)', '0::BIGINT'),
                'season': coalesce(_ts_given_season(o['season']) || '::BIGINT', '_ts_only(CASE WHEN actual IS NOT NULL THEN season END)'),
                'more': more,
                'more_names': CASE WHEN more IS NOT NULL THEN 'COLUMNS(''^_ts_more_'')' END,
                'is_shown': if(_ts_shows_left_out(o), 'true', 'n_matched > 0'),
                'wanted': if(more IS NULL, '_ts_more_is_shown', 'true')
            }
        )
    ))[1];

CREATE OR REPLACE TEMP MACRO _ts_require_aggregate(n_rows, name) AS
    _ts_require('metrics', CASE WHEN n_rows = 0
        THEN name || ' is no aggregate. It must give one number for a group of points, as avg(abs(y - y_hat)) does'
    END);

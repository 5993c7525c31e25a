-- From the `metrics` and `options` arguments to the SQL that computes each metric.

CREATE OR REPLACE TEMP MACRO _ts_options_problem(given, catalogue) AS
    list_transform([list_sort(list_distinct([o['name'] FOR o IN flatten([m['options'] FOR m IN catalogue])]))], lambda known: CASE
        WHEN json_type(given) <> 'OBJECT' THEN 'options must be a struct, such as {norm: ''mean''}'
        ELSE 'unknown option ' || list_filter(json_keys(given), lambda key: NOT list_contains(known, key))[1]
            || '. The options are ' || _ts_join(known)
    END)[1];

-- An option's value as a constant. Text loses its braces, so that no value reads as a placeholder.
CREATE OR REPLACE TEMP MACRO _ts_option_sql(given, option) AS
    CASE
        WHEN json_type(given, option['name']) IS NULL THEN option['default_sql']
        WHEN json_type(given, option['name']) IN ('NULL', 'BOOLEAN') THEN json_extract(given, option['name'])::VARCHAR
        WHEN json_type(given, option['name']) IN ('BIGINT', 'UBIGINT') THEN '(' || json_extract_string(given, option['name']) || ')'
        WHEN json_type(given, option['name']) = 'DOUBLE' THEN _ts_literal(json_extract_string(given, option['name'])) || '::DOUBLE'
        ELSE _ts_literal(translate(json_extract_string(given, option['name']), '{}', '()'))
    END;

-- The counts that `metrics` takes too, shaped as the entries of _ts_metrics(). A point is incomplete if it lacks a value that the
-- quantile or interval metrics among `needs` read. With none of those, it is so if it lacks any.
CREATE OR REPLACE TEMP MACRO _ts_counts(needs) AS [
    {name: _ts_count[1], per_series: false, sql: 'count(CASE WHEN ' || _ts_count[2] || ' THEN main END)'} FOR _ts_count IN [
        ['n_unmatched', 'actual IS NULL AND NOT is_fitted'],
        ['n_fitted', 'is_fitted'],
        ['n_incomplete', 'y IS NOT NULL AND (' || coalesce(nullif(concat_ws(' OR ',
            CASE WHEN list_has_any(needs, ['pinball', 'pinball_squared', 'quantiles']) THEN 'lacks_quantile' END,
            CASE WHEN list_contains(needs, 'y_hat_lower') THEN 'lacks_bound' END,
            CASE WHEN list_contains(needs, 'y_hat_q') THEN 'lacks_q' END
        ), ''), 'lacks_quantile OR lacks_bound') || ')']
    ]
];

-- A group with no actual at all has a row only where its points are counted.
CREATE OR REPLACE TEMP MACRO _ts_shows_left_out(settings) AS
    list_has_any(_ts_metric_names(settings['metrics']), ['n_unmatched', 'n_fitted']);

-- The metrics and counts that were asked for, once each: {name, per_series, sql}, with the options written into `sql`.
CREATE OR REPLACE TEMP MACRO _ts_asked_metrics(metrics, options, is_weighted := false, caller := 'ts_evaluate') AS
    list_transform([{catalogue: _ts_metrics(), names: _ts_metric_names(metrics), given: to_json(options)}], lambda s:
        list_transform([[m FOR m IN s['catalogue'] IF list_contains(s['names'], m['name'])]], lambda found: CASE
            WHEN _ts_require(caller, coalesce(
                'unknown metric ' || [name FOR name IN s['names'] IF NOT list_contains([m['name'] FOR m IN found] || _ts_count_names(), name)][1]
                    || '. The metrics are ' || _ts_join([m['name'] FOR m IN s['catalogue']] || _ts_count_names()),
                [m['name'] FOR m IN found IF is_weighted AND m['weighted_sql'] IS NULL][1] || ' cannot be weighted; leave it or weight_by out',
                _ts_options_problem(s['given'], s['catalogue'])
            ))
            THEN list_transform([
                [
                    {name: m['name'], per_series: m['per_series'], sql: list_reduce(
                        [[o['name'], _ts_option_sql(s['given'], o)] FOR o IN m['options']],
                        lambda text, option: [replace(text[1], '{' || option[1] || '}', option[2])],
                        [if(is_weighted, m['weighted_sql'], m['sql'])]
                    )[1]} FOR m IN found
                ] || _ts_counts(flatten([m['needs'] FOR m IN found]))
            ], lambda written: [
                [m FOR m IN written IF m['name'] = name][1] FOR name, i IN s['names'] IF list_position(s['names'], name) = i
            ])[1]
        END)[1]
    )[1];

-- The pieces of _ts_score's query.
CREATE OR REPLACE TEMP MACRO _ts_scoring_texts(settings) AS
    map_concat(_ts_group_texts(settings['group_by']), list_transform(
        [_ts_asked_metrics(settings['metrics'], settings['options'], settings['weight_by'] IS NOT NULL, settings['caller'])],
        lambda _ts_asked: MAP {
            'pooled': _ts_join([format('{} AS {}, ', m['sql'], m['name']) FOR m IN _ts_asked IF NOT m['per_series']], ''),
            'per_path': _ts_join([format('{} AS {}, ', m['sql'], m['name']) FOR m IN _ts_asked IF m['per_series']], ''),
            'scores': if(list_contains([m['per_series'] FOR m IN _ts_asked], true), '_ts_both', '_ts_pooled'),
            'names': _ts_join([format('s.{}, ', m['name']) FOR m IN _ts_asked], '')
        }
    )[1], MAP {
        'unscaled': if(_ts_is_scaled(settings), 'count(CASE WHEN scale_1 IS NULL AND y IS NOT NULL THEN main END)', '0::BIGINT'),
        'season': coalesce(_ts_given_season(settings['season']) || '::BIGINT', '_ts_only(CASE WHEN actual IS NOT NULL THEN season END)'),
        'more': coalesce(settings['more'] || ',', ''),
        'more_names': if(settings['more'] IS NULL, '', 'COLUMNS(''^_ts_'')'),
        'shows_left_out': (_ts_shows_left_out(settings) OR settings['more'] IS NOT NULL)::VARCHAR
    });

-- From the `metrics` and `options` arguments to the SQL that computes each metric.

CREATE OR REPLACE TEMP MACRO _ts_metric_names(metrics) AS
    CASE
        WHEN metrics IS NULL THEN ['mae', 'rmse', 'smape', 'wape', 'bias', 'mase', 'wql', 'coverage']
        ELSE _ts_lower(_ts_names(metrics))
    END;

-- Read as JSON, because a cast to a struct would drop a misspelt key.
CREATE OR REPLACE TEMP MACRO _ts_option(options, key) AS json_extract_string(to_json(options), key);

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

-- The entries of _ts_metrics() that were asked for, once each, with their options written into `sql`.
CREATE OR REPLACE TEMP MACRO _ts_asked_metrics(metrics, options) AS
    list_transform([{catalogue: _ts_metrics(), names: _ts_metric_names(metrics), given: to_json(options)}], lambda s: CASE
        WHEN _ts_require('ts_evaluate', coalesce(
            'unknown metric ' || list_filter(s['names'], lambda name: NOT list_contains([m['name'] FOR m IN s['catalogue']], name))[1]
                || '. The metrics are ' || _ts_join([m['name'] FOR m IN s['catalogue']]),
            _ts_options_problem(s['given'], s['catalogue'])
        ))
        THEN list_transform(
            [list_filter(s['catalogue'], lambda m: m['name'] = name)[1] FOR name, i IN s['names'] IF list_position(s['names'], name) = i],
            lambda m: {
                name: m['name'],
                needs: m['needs'],
                per_series: m['per_series'],
                sql: list_reduce(
                    [[o['name'], _ts_option_sql(s['given'], o)] FOR o IN m['options']],
                    lambda text, option: [replace(text[1], '{' || option[1] || '}', option[2])],
                    [m['sql']]
                )[1]
            }
        )
    END)[1];

CREATE OR REPLACE TEMP MACRO _ts_is_scaled(asked) AS
    list_has_any(flatten([_ts_metric['needs'] FOR _ts_metric IN asked]), ['scale_1', 'scale_2']);

-- The alpha of winkler and msis is one minus the interval's level, so that option picks the interval.
CREATE OR REPLACE TEMP MACRO _ts_level_of_alpha(metrics, options) AS
    CASE WHEN list_has_any(_ts_metric_names(metrics), ['winkler', 'msis'])
        THEN 1 - TRY_CAST(_ts_option(options, 'alpha') AS DOUBLE)
    END;

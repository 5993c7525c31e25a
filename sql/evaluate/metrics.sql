-- From the `metrics` and `options` arguments to the SQL that computes each metric.

-- An entry of `metrics` is a name, or 'name = SQL' for a metric of the user's own.
CREATE OR REPLACE TEMP MACRO _ts_metric_name(entry) AS if(contains(entry, '='), trim(split_part(entry, '=', 1)), lower(entry));
CREATE OR REPLACE TEMP MACRO _ts_own_sql(entry) AS CASE WHEN contains(entry, '=') THEN entry[strpos(entry, '=') + 1:] END;

CREATE OR REPLACE TEMP MACRO _ts_metric_names(metrics) AS [_ts_metric_name(_ts_entry) FOR _ts_entry IN metrics];

-- The words of the user's own metrics that may name a column, in lower case.
CREATE OR REPLACE TEMP MACRO _ts_mentioned(metrics) AS
    [lower(trim(_ts_word, '"')) FOR _ts_word IN regexp_extract_all(
        _ts_join([_ts_own_sql(_ts_entry) FOR _ts_entry IN metrics]), '"[^"]+"|[\pL_][\pL\d_]*'
    )];

-- An option's value as a constant. Text loses its braces, so that no value reads as a placeholder.
CREATE OR REPLACE TEMP MACRO _ts_option_sql(given, option) AS
    CASE coalesce(json_type(given, option['name']), 'absent')
        WHEN 'absent' THEN option['default_sql']
        WHEN 'VARCHAR' THEN _ts_literal(translate(json_extract_string(given, option['name']), '{}', '()'))
        WHEN 'DOUBLE' THEN _ts_literal(json_extract_string(given, option['name'])) || '::DOUBLE'
        ELSE '(' || translate(json_extract(given, option['name'])::VARCHAR, '{}"', '()''') || ')'
    END;

-- For each way in which a point is left out, the SQL that tells one. A point is incomplete if it lacks a value that the
-- quantile or interval metrics read, whose columns are among the `needs`. With no such metric that is NULL.
CREATE OR REPLACE TEMP MACRO _ts_left_out(needs) AS MAP {
    'n_unmatched': 'actual IS NULL AND NOT is_fitted',
    'n_fitted': 'is_fitted',
    'n_unscaled': 'naive_mae IS NULL AND y IS NOT NULL',
    'n_incomplete': 'y IS NOT NULL AND (' || nullif(concat_ws(' OR ',
        CASE WHEN list_has_any(needs, ['pinball', 'pinball_squared', 'quantiles']) THEN 'lacks_quantile' END,
        CASE WHEN list_contains(needs, 'y_hat_lower') THEN 'lacks_bound' END,
        CASE WHEN list_contains(needs, 'y_hat_q') THEN 'lacks_q' END
    ), '') || ')'
};

-- What is wrong with one entry of `metrics`, or NULL. `found` is its row of the catalogue.
CREATE OR REPLACE TEMP MACRO _ts_metric_problem(name, own_sql, found, is_weighted, others) AS
    CASE
        WHEN own_sql IS NULL AND found IS NULL THEN CASE WHEN NOT list_contains(_ts_count_names(), name)
            THEN 'unknown metric ' || name || '. The metrics are ' || _ts_join(_ts_known_metrics() || _ts_count_names())
                || '. One of your own is written ''name = SQL'''
        END
        WHEN own_sql IS NULL THEN CASE WHEN is_weighted AND found['weighted_sql'] IS NULL
            THEN name || ' cannot be weighted; leave it or weight_by out'
        END
        WHEN NOT regexp_full_match(name, '\pL[\pL\d_]*') OR trim(own_sql) = ''
            THEN 'a metric of your own is written ''name = SQL'', with a name of letters, digits and _, not ''' || name || ' =' || own_sql || ''''
        WHEN list_contains(_ts_known_metrics() || _ts_count_names(), lower(name))
            THEN name || ' is a built-in metric; give your own another name'
        WHEN list_contains(['model', 'n', 'n_missing', 'n_unscaled', 'season', 'level', 'levels', 'depth'] || others, lower(name))
            THEN 'the scores have a column ' || name || ' already; give your own metric another name'
        WHEN is_weighted THEN name || ' is your own metric, which weight_by cannot weigh; write the weights into its SQL'
    END;

-- The entries of `metrics`, once each, as {name, kind, needs, sql}, with the options written into `sql`.
-- The kind is pooled, per_series, count or own. A count has no SQL yet.
CREATE OR REPLACE TEMP MACRO _ts_asked_metrics(o) AS
    list_transform([{
        catalogue: _ts_metrics(),
        entries: [if(contains(entry, '='), entry, lower(entry)) FOR entry IN o['metrics']],
        is_weighted: o['weight_by'] IS NOT NULL OR o['step_weights'] IS NOT NULL
    }], lambda s: [
        CASE WHEN _ts_require(o['caller'], _ts_metric_problem(m['name'], m['own_sql'], m['found'], s['is_weighted'], m['others'])) THEN {
            name: m['name'],
            kind: CASE WHEN m['own_sql'] IS NOT NULL THEN 'own' WHEN m['found'] IS NULL THEN 'count'
                WHEN m['found']['per_series'] THEN 'per_series' ELSE 'pooled' END,
            needs: m['found']['needs'],
            sql: coalesce(m['own_sql'], list_reduce(
                [[option['name'], _ts_option_sql(o['options'], option)] FOR option IN m['found']['options']],
                lambda text, option: [replace(text[1], '{' || option[1] || '}', option[2])],
                [if(s['is_weighted'], m['found']['weighted_sql'], m['found']['sql'])]
            )[1])
        } END
        FOR m IN [
            {
                name: _ts_metric_name(entry),
                own_sql: _ts_own_sql(entry),
                found: s['catalogue'][list_position(_ts_known_metrics(), entry)],
                others: _ts_lower(o['group_by'] || _ts_metric_names(s['entries'][:nth - 1]))
            }
            FOR entry, nth IN s['entries'] IF list_position(s['entries'], entry) = nth
        ]
    ])[1];

CREATE OR REPLACE TEMP MACRO _ts_options_problem(given) AS
    CASE
        WHEN json_type(given) <> 'OBJECT' THEN 'options must be a struct, such as {norm: ''mean''}'
        ELSE 'unknown option ' || [key FOR key IN json_keys(given) IF NOT list_contains(_ts_known_options(), key)][1]
            || '. The options are ' || _ts_join(_ts_known_options())
    END;

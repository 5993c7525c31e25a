-- From the `metrics` and `options` arguments to the SQL that computes each metric.

-- An entry of `metrics` is a name, or 'name = SQL' for a metric of the user's own.
CREATE OR REPLACE TEMP MACRO _ts_metric_name(entry) AS if(contains(entry, '='), trim(split_part(entry, '=', 1)), entry);
CREATE OR REPLACE TEMP MACRO _ts_own_sql(entry) AS CASE WHEN contains(entry, '=') THEN entry[strpos(entry, '=') + 1:] END;

CREATE OR REPLACE TEMP MACRO _ts_metric_names(metrics) AS [_ts_metric_name(_ts_entry) FOR _ts_entry IN metrics];

-- The words of the user's own metrics that may name a column, in lower case.
CREATE OR REPLACE TEMP MACRO _ts_mentioned(metrics) AS
    [lower(trim(_ts_word, '"')) FOR _ts_word IN regexp_extract_all(
        _ts_join([_ts_own_sql(_ts_entry) FOR _ts_entry IN metrics]), '"[^"]+"|[\w\x{80}-\x{ffff}]+'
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
        WHEN NOT regexp_full_match(name, '[A-Za-z\x{80}-\x{ffff}][\w\x{80}-\x{ffff}]*') OR trim(own_sql) = ''
            THEN 'a metric of your own is written ''name = SQL'', with a name of letters, digits and _, not ''' || name || ' =' || own_sql || ''''
        WHEN list_contains(_ts_known_metrics() || _ts_count_names(), lower(name))
            THEN name || ' is a built-in metric; give your own another name'
        WHEN list_contains(['model', 'n', 'n_missing', 'n_unscaled', 'season', 'level', 'levels', 'depth'] || others, lower(name))
            THEN 'the scores have a column ' || name || ' already; give your own metric another name'
        WHEN is_weighted THEN name || ' is your own metric, which weight_by cannot weigh; write the weights into its SQL'
    END;

CREATE OR REPLACE TEMP MACRO _ts_options_problem(given) AS
    CASE
        WHEN json_type(given) <> 'OBJECT' THEN 'options must be a struct, such as {norm: ''mean''}'
        ELSE 'unknown option ' || list_filter(json_keys(given), lambda key: NOT list_contains(_ts_known_options(), key))[1]
            || '. The options are ' || _ts_join(_ts_known_options())
    END;

-- The entries of `metrics`, once each, with their rows of the catalogue.
CREATE OR REPLACE TEMP MACRO _ts_entries(o) AS
    list_filter(list_transform(o['metrics'], lambda entry, nth: CASE WHEN list_position(o['metrics'], entry) = nth THEN {
        name: _ts_metric_name(entry),
        own_sql: _ts_own_sql(entry),
        found: _ts_metrics()[list_position(_ts_known_metrics(), entry)],
        is_weighted: o['weight_by'] IS NOT NULL OR o['step_weights'] IS NOT NULL,
        others: _ts_lower(o['group_by'] || _ts_metric_names(o['metrics'][:nth - 1]))
    } END), lambda m: m IS NOT NULL);

-- A struct of what is asked for:
--   metrics   each as {name, kind, sql}, with the options written into `sql`. The kind is pooled, per_series or own.
--   needs     the columns that they read
--   apart     the kinds but pooled that there are
CREATE OR REPLACE TEMP MACRO _ts_asked_metrics(o) AS
    list_transform([_ts_entries(o)], lambda entries: list_transform([flatten([m['found']['needs'] FOR m IN entries])], lambda needs:
        CASE WHEN _ts_require(o['caller'], coalesce(
            list_any_value([_ts_metric_problem(m['name'], m['own_sql'], m['found'], m['is_weighted'], m['others']) FOR m IN entries]),
            _ts_options_problem(o['options'])
        )) THEN {
            metrics: [{name: m['name'], kind: _ts_kind(m), sql: CASE
                WHEN m['own_sql'] IS NOT NULL THEN m['own_sql']
                WHEN m['name'] = 'n_unforecast' THEN 'sum(is_unforecast::INTEGER)::BIGINT'
                WHEN m['found'] IS NULL THEN format(
                    'count(CASE WHEN {} THEN main END)', coalesce(_ts_left_out(needs)[m['name']], 'y IS NOT NULL AND (lacks_quantile OR lacks_bound)')
                )
                ELSE list_reduce(
                    [[option['name'], _ts_option_sql(o['options'], option)] FOR option IN m['found']['options']],
                    lambda text, option: [replace(text[1], '{' || option[1] || '}', option[2])],
                    [if(m['is_weighted'], m['found']['weighted_sql'], m['found']['sql'])]
                )[1]
            END} FOR m IN entries],
            needs: needs,
            apart: list_intersect([_ts_kind(m) FOR m IN entries], ['per_series', 'own'])
        } END
    )[1])[1];

CREATE OR REPLACE TEMP MACRO _ts_kind(entry) AS
    CASE WHEN entry['own_sql'] IS NOT NULL THEN 'own' WHEN entry['found']['per_series'] THEN 'per_series' ELSE 'pooled' END;

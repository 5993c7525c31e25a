-- What stops the reading of the tables. Each macro gives at most one row, whose `problem` is NULL if all is well.

-- The forecasts as they are, unless they have so many columns that planning would take minutes. Only a cast can raise so early.
CREATE OR REPLACE TEMP MACRO _ts_within_limit(source) AS TABLE
    SELECT COLUMNS(lambda _ts_name, _ts_at: if(
        _ts_at <= 2000 OR prefix(_ts_name, '_ts_'), 'true', 'the forecasts have over 2,000 columns; put draws or quantiles in lists'
    )::BOOLEAN)
    FROM query_table(source);

CREATE OR REPLACE TEMP MACRO _ts_header_problem(forecast_header, actual_header, settings) AS TABLE
    SELECT coalesce(
        list_any_value(list_transform(
            [
                {side: 'forecasts', own: f, other: a, needs: if(settings['has_actuals'], ['time'], ['time', 'actual'])},
                if(settings['has_actuals'], {side: 'actuals', own: a, other: f, needs: ['time', 'actual']}, NULL)
            ],
            lambda s: _ts_role_problem(
                s.side, s.own.names, s.own.types, s.own.roles[:if(s.side = 'actuals', 3, 5)], s.needs, s.other.names
            )
        )),
        'column names that start with _ts_ are reserved; rename '
            || list_filter(f.names || a.names, lambda name: prefix(name, '_ts_') AND name NOT IN ('_ts_carried', '_ts_nothing'))[1],
        _ts_season_problem(settings['season'], if(settings['has_actuals'], a.names, f.names)),
        'neither table has a column ' || list_filter(settings['carried'], lambda name: NOT _ts_among(name, f.names || a.names || ['lead', 'fold']))[1]
            || _ts_columns_found(f.names || list_filter(a.names, lambda name: NOT _ts_among(name, f.names))),
        CASE WHEN settings['cutoff'] IS NOT NULL
            THEN 'cutoff is for forecasts with no cutoff column, and these have ' || f.roles[4].found[1]
        END
    ) AS problem
    FROM query_table(forecast_header) AS f, query_table(actual_header) AS a;

CREATE OR REPLACE TEMP MACRO _ts_layout_problem(header, columns, file_models, chosen, run) AS TABLE
    WITH _ts_of_columns AS (
        SELECT
            count(*) FILTER (_ts_holds_forecast(role)) AS n_values,
            list(column_name ORDER BY slot ASC) FILTER (role = 'point' AND NOT is_aside) AS points,
            min(CASE
                WHEN is_aside OR role NOT IN ('point', 'quantile', 'lower', 'upper', 'draw') THEN NULL
                WHEN NOT is_readable
                    THEN format('the forecast column {} does not hold numbers; cast it to DOUBLE, or pick the others with models. '
                        || 'The tsfm-sql command reads more forms of numbers', column_name)
                WHEN level NOT BETWEEN 1e-7 AND 1 - 1e-7 THEN format('the column {} names a level outside 0 to 1', column_name)
            END) AS bad_column
        FROM query_table(columns)
    ),
    _ts_of_file AS (
        SELECT list_sort(list(model), 'ASC') AS found, bool_and(is_long) AS is_long, min(label) <> max(label) AS has_labels,
            any_value(wanted) AS picked
        FROM query_table(file_models)
    ),
    _ts_of_chosen AS (
        SELECT min(problem) AS bad_model, min(asked) AS asked, count(level) AS n_intervals, flatten(list(levels)) AS levels
        FROM query_table(chosen)
    )
    SELECT coalesce(
        bad_column,
        CASE
            WHEN n_values = 0 THEN 'no column holds a forecast; call it y_hat, or name a numeric column with models'
                || _ts_beyond_names() || _ts_columns_found(names)
            WHEN found IS NULL THEN 'the forecasts have no rows'
            WHEN len(found) > 1000 THEN format('the forecasts have {} models, and the limit is 1,000', len(found)) || _ts_columns_found(names[:20])
            WHEN has_labels AND NOT is_long
                THEN 'the forecasts have a model column but no point column; ' || coalesce('steps or hours may stand in ' || numbered.example, format(
                    'pick just one with models, or score them all from this: SELECT * EXCLUDE (k) '
                        || $$REPLACE (concat({0}, ' ', k) AS {0}) FROM (UNPIVOT forecasts ON {1} INTO NAME k VALUE y_hat)$$,
                    _ts_identifier(roles[5].found[1]), _ts_join([_ts_identifier(each) FOR each IN points])
                )) || _ts_columns_found(names)
        END,
        'there is no model ' || list_filter(picked, lambda each: NOT _ts_is_named(each, is_long, found))[1]
            || '. Models found: ' || _ts_join(found),
        bad_model,
        CASE WHEN n_intervals = 0 THEN 'no model has an interval of level ' || asked || '. Quantile levels found: '
            || coalesce(nullif(_ts_join(list_sort(list_distinct(levels), 'ASC')), ''), 'none') END
    ) AS problem
    FROM _ts_of_columns, _ts_of_file, _ts_of_chosen, query_table(header), query_table(run);

CREATE OR REPLACE TEMP MACRO _ts_baseline_problem(file_models, baseline, has_history) AS TABLE
    SELECT CASE
        WHEN baseline IS NULL OR bool_or(model = baseline) THEN NULL
        WHEN NOT _ts_is_made(baseline) THEN format(
            'unknown baseline {}; use {} or one of the models: {}', baseline, _ts_join(_ts_baseline_names()), _ts_join(list_sort(list(model), 'ASC'))
        )
        WHEN NOT has_history THEN format('the baseline {} is made from the history, so it needs the actuals', baseline)
    END
    FROM query_table(file_models);

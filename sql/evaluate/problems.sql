-- What stops an evaluation. Each macro gives at most one row, whose `problem` is NULL if all is well.

CREATE OR REPLACE TEMP MACRO _ts_header_problem(forecast_header, actual_header, has_own_actuals, kept) AS TABLE
    SELECT coalesce(
        list_any_value(list_transform(
            [
                {side: 'forecasts', own: f, other: a, needs: if(has_own_actuals, ['time', 'actual'], ['time'])},
                if(has_own_actuals, NULL, {side: 'actuals', own: a, other: f, needs: ['time', 'actual']})
            ],
            lambda s: _ts_role_problem(
                s.side, s.own.names, s.own.types, s.own.roles[:if(s.side = 'actuals', 3, 5)], s.needs, s.other.names
            )
        )),
        'column names that start with _ts_ are reserved; rename '
            || list_filter(f.names || a.names, lambda name: prefix(name, '_ts_') AND name NOT IN ('_ts_carried', '_ts_nothing'))[1],
        'neither table has a column ' || list_filter(kept, lambda name: NOT _ts_among(name, f.names || a.names))[1]
            || _ts_columns_found(f.names || list_filter(a.names, lambda name: NOT _ts_among(name, f.names)))
    ) AS problem
    FROM query_table(forecast_header) AS f, query_table(actual_header) AS a;

CREATE OR REPLACE TEMP MACRO _ts_layout_problem(header, columns, file_models, chosen, picked) AS TABLE
    WITH _ts_of_columns AS (
        SELECT
            count(*) FILTER (role IN ('point', 'quantile', 'lower', 'upper', 'samples')) AS n_values,
            min(CASE
                WHEN is_aside OR role NOT IN ('point', 'quantile', 'lower', 'upper') THEN NULL
                WHEN NOT is_number THEN format('the forecast column {} does not hold numbers; cast it to DOUBLE', column_name)
                WHEN level NOT BETWEEN 1e-7 AND 1 - 1e-7 THEN format('the column {} names a level outside 0 to 1', column_name)
            END) AS bad_column
        FROM query_table(columns)
    ),
    _ts_of_file AS (
        SELECT list_sort(list(model)) AS found, bool_and(is_long) AS is_long, min(label) <> max(label) AS has_labels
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
                || _ts_columns_found(names)
            WHEN found IS NULL THEN 'the forecasts have no rows'
            WHEN has_labels AND NOT is_long
                THEN 'the forecasts have a model column but no point column; call the one with the forecast y_hat'
                    || _ts_columns_found(names)
        END,
        'there is no model ' || list_filter(picked, lambda wanted: NOT _ts_is_named(wanted, is_long, found))[1]
            || '. Models found: ' || _ts_join(found),
        bad_model,
        CASE WHEN n_intervals = 0 THEN 'no model has an interval of level ' || asked || '. Quantile levels found: '
            || coalesce(nullif(_ts_join(list_sort(list_distinct(levels))), ''), 'none') END
    ) AS problem
    FROM _ts_of_columns, _ts_of_file, _ts_of_chosen, query_table(header);

CREATE OR REPLACE TEMP MACRO _ts_time_clash(name, one, other_name, other) AS
    list_transform([list_transform([one::VARCHAR, other::VARCHAR], lambda shown: _ts_time_kind(shown))], lambda kinds:
        CASE WHEN kinds[1] <> kinds[2] THEN format(
            '{} is {} ({}), but {} is {} ({}); convert one of them', name, kinds[1], one, other_name, kinds[2], other
        ) END
    )[1];

-- `unmatched` says what to report if no row turns out to match.
CREATE OR REPLACE TEMP MACRO _ts_time_problem(forecasts, history) AS TABLE
    SELECT
        coalesce(
            _ts_time_clash('the time of the forecasts', f.ds, 'that of the actuals', a.ds),
            _ts_time_clash('the time of the forecasts', f.ds, 'their cutoff', f.cutoff)
        ) AS problem,
        concat(
            'no forecast has an actual. The forecasts have ', coalesce(nullif(_ts_key(f.unique_id, f.ds), ''), 'no times'),
            '; the actuals have ' || nullif(_ts_key(a.unique_id, a.ds), '')
        ) AS unmatched
    FROM (SELECT 1)
    LEFT JOIN (SELECT unique_id, ds, cutoff FROM query_table(forecasts) WHERE ds IS NOT NULL LIMIT 1) AS f ON true
    LEFT JOIN (SELECT unique_id, ds FROM query_table(history) WHERE ds IS NOT NULL LIMIT 1) AS a ON true;

CREATE OR REPLACE TEMP MACRO _ts_duplicate_problem(miscounted) AS TABLE
    SELECT min(_ts_twice('forecasts', _ts_key(unique_id, ds, cutoff, nullif(label, 'forecast')), series)) AS problem
    FROM query_table(miscounted)
    WHERE copies > 1;

CREATE OR REPLACE TEMP MACRO _ts_history_problem(scales) AS TABLE
    SELECT min(_ts_twice('actuals', _ts_key(_ts_shown(series), repeated), series))
    FROM query_table(scales)
    WHERE repeated IS NOT NULL;

-- The rows of `result`, unless there is a problem: with the roles, the layout or the times, or one of
-- those in the SQL text `also`. As the outer side of the join, the check runs even if no row is left.
CREATE OR REPLACE TEMP MACRO _ts_gated(caller, result, also) AS TABLE
    FROM query(format($$
        WITH _ts_gate AS MATERIALIZED (
            SELECT 1 AS _ts_passed
            FROM _ts_bad_roles AS roles, _ts_bad_layout AS layout, _ts_bad_times AS times
            WHERE _ts_require({0}, coalesce(roles.problem, layout.problem, times.problem, {2}))
        )
        SELECT {1}.* FROM _ts_gate LEFT JOIN {1} ON true$$,
        _ts_literal(caller), result, also
    ));

-- The same for a result made of matched rows, which a duplicate forecast or no match at all also stops.
CREATE OR REPLACE TEMP MACRO _ts_checked(caller, result, also := 'NULL') AS TABLE
    FROM _ts_gated(caller, result, format(
        '(FROM _ts_bad_keys), {}, CASE WHEN NOT EXISTS (FROM {}) THEN times.unmatched END', also, result
    ));

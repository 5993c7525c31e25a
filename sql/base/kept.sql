-- The argument `keep` of the verbs that make one row of many: columns that must be constant among those rows.

-- A table with a copy of each of these columns, in their order, as "PREFIX NAME". There is always a "PREFIX _ts_none".
CREATE OR REPLACE TEMP MACRO _ts_with_copies(name, prefix_, names) AS TABLE
    WITH _ts_copied AS NOT MATERIALIZED (SELECT *, NULL AS _ts_none FROM query_table(name))
    SELECT COLUMNS(lambda _ts_column: NOT contains(_ts_column, '_ts_none_'))
    FROM query('SELECT *' || _ts_join([
        format($$, _ts_cell(COLUMNS({})) AS '{} \0'$$, _ts_literal(_ts_pattern([_ts_column])), prefix_)
        FOR _ts_column IN _ts_names(names) || ['_ts_none']
    ], '') || ' FROM _ts_copied');

CREATE OR REPLACE TEMP MACRO _ts_lack_problem(argument, wanted, names) AS
    argument || ' names ' || [_ts_name FOR _ts_name IN _ts_names(wanted) IF NOT _ts_among(_ts_name, names)][1] || ', which the actuals lack' || _ts_columns_found(names);

-- An aggregate: the range of a column. A missing value is no difference.
CREATE OR REPLACE TEMP MACRO _ts_range_of(cell) AS {least: min(cell), most: max(cell)};

-- An aggregate: the range of such ranges.
CREATE OR REPLACE TEMP MACRO _ts_whole_range(range_) AS {least: min(range_['least']), most: max(range_['most'])};

CREATE OR REPLACE TEMP MACRO _ts_if_constant(range_) AS CASE WHEN range_['least'] = range_['most'] THEN range_['least'] END;

-- The problem if such a column "_ts_by NAME" has two values in a `scope`, of which `key` is the one at hand.
CREATE OR REPLACE TEMP MACRO _ts_varying(range_, scope, key) AS
    CASE WHEN NOT prefix(alias(range_), '_ts_by _ts_') AND range_['least'] <> range_['most'] THEN format(
        'a column that is kept must be constant within each {}, but {} is both {} and {} in ({})',
        scope, alias(range_)[8:], range_['least']::VARCHAR, range_['most']::VARCHAR, key
    ) END;

-- Takes opened actuals. Gives a row per series: _ts_series, and its value of each column to `keep` as "_ts_by NAME".
CREATE OR REPLACE TEMP MACRO _ts_kept_by_series(actuals, keep, id_col, time_col, target_col, caller) AS TABLE
    WITH _ts_given AS NOT MATERIALIZED (FROM _ts_actual_rows(actuals, id_col, time_col, target_col, caller)),
    _ts_ranges AS (
        SELECT _ts_series_key(_ts_series, true) AS _ts_key, any_value(_ts_id) AS _ts_id, _ts_range_of(COLUMNS('^_ts_by ')) AS '\0'
        FROM _ts_with_copies('_ts_given', '_ts_by', keep)
        WHERE _ts_names(keep) <> []
        GROUP BY 1
    )
    SELECT _ts_key AS _ts_series, _ts_if_constant(COLUMNS('^_ts_by ')) AS '\0'
    FROM _ts_ranges
    WHERE _ts_require(caller, _ts_varying(COLUMNS('^_ts_by '), 'series', _ts_path_key(_ts_id, NULL)))
        AND (SELECT _ts_require(caller, _ts_lack_problem('keep', keep, names)) FROM _ts_schema(actuals));

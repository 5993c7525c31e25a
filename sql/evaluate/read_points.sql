-- Reading and checking a table of public points, for every verb that takes one.

-- Gives the points' columns with their types, and NaN as NULL. A missing one is NULL, for _ts_points_problem to report. Also:
--   t, c        `ds` and `cutoff` as ticks
--   own_fold    the user's column of folds, if any
--   path        one value for each series, cutoff and fold
--   "by NAME"   each column that matches `kept`, which is a _ts_pattern
--   "more NAME" each column that is not among those of every table of points, and a stand-in called _ts_none
CREATE OR REPLACE TEMP MACRO _ts_read_points(source, kept := '^(_ts_none)$') AS TABLE
    WITH _ts_extended AS NOT MATERIALIZED (
        SELECT *, COLUMNS(lambda name: NOT _ts_among(name, _ts_point_columns())) AS '_ts_more \0'
        FROM (SELECT *, NULL::BOOLEAN AS _ts_none FROM query_table(source))
    ),
    _ts_padded AS NOT MATERIALIZED (FROM query('SELECT *, ' || _ts_each('NULL AS {0}, ', _ts_point_columns()) || 'FROM _ts_extended')),
    _ts_typed AS NOT MATERIALIZED (
        SELECT
            model::VARCHAR COLLATE C AS model, unique_id, cutoff, ds, step::BIGINT AS step, lead, season::BIGINT AS season,
            _ts_actual(COLUMNS('(?i)^(y|y_hat|y_hat_lower|y_hat_upper|level|naive_mae|naive_mse)$'), 'the value') AS '\0',
            TRY_CAST(levels AS DOUBLE[]) AS levels,
            TRY_CAST(quantiles AS DOUBLE[]) AS quantiles,
            TRY_CAST(samples AS DOUBLE[]) AS samples,
            COLUMNS('(?i)^(fold|fold_id|_ts_none)$') AS own_fold,
            _ts_cell(COLUMNS(kept)) AS 'by \0',
            COLUMNS('(?s)^_ts_more (.+)') AS 'more \1'
        FROM _ts_padded
    )
    SELECT
        *, _ts_tick(ds) AS t, _ts_tick(cutoff) AS c,
        create_sort_key(encode(unique_id::VARCHAR), 'ASC NULLS LAST', cutoff, 'ASC NULLS LAST', own_fold, 'ASC NULLS LAST') AS path
    FROM _ts_typed;

-- One pass over the rows of _ts_read_points for all that a verb must know first. Gives a row per model and path, with
-- its `first_t` and `first_ds`, and a time that it has `twice`, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_point_paths(given) AS TABLE
    SELECT
        model, path, any_value(COLUMNS('^(unique_id|cutoff|c)$')), min(t) AS first_t, min(ds) AS first_ds,
        CASE WHEN count(t) > 1 AND list_unique(list(t)) < count(t)
            THEN list(ds)[list_position(list(t), list_mode(list_sort(list(t), 'ASC')))]
        END AS twice
    FROM query_table(given)
    GROUP BY model, path;

-- One row with the first thing that is wrong with a table of points, or NULL. It must have the columns that `wanted` lists too.
CREATE OR REPLACE TEMP MACRO _ts_points_problem(source, wanted := []::VARCHAR[], needs_cutoff := false) AS TABLE
    WITH _ts_checked AS NOT MATERIALIZED (FROM _ts_read_points(source)),
    _ts_checked_paths AS (FROM _ts_point_paths('_ts_checked'))
    FROM _ts_paths_problem(source, '_ts_checked_paths', wanted, needs_cutoff);

-- The same for a verb that has the _ts_point_paths already.
CREATE OR REPLACE TEMP MACRO _ts_paths_problem(source, paths, wanted := []::VARCHAR[], needs_cutoff := false) AS TABLE
    SELECT coalesce(
        coalesce(
            'the points have no column ' || [name FOR name IN _ts_point_columns() IF NOT _ts_among(name, names)][1] || '; make them with ts_points',
            'the points have no column ' || [name FOR name IN wanted IF NOT _ts_among(name, names || ['fold'])][1]
        ) || _ts_columns_found(names),
        (
            SELECT coalesce(
                'the points have a key twice: ' || min(CASE WHEN twice IS NOT NULL THEN _ts_key(unique_id, twice, cutoff, model) END)
                    || '. A join may have repeated its rows',
                CASE WHEN count(*) > count(model) THEN 'a point has no model' END,
                'a point has no cutoff, so what was known before it cannot be told: '
                    || min(CASE WHEN needs_cutoff AND cutoff IS NULL THEN _ts_key(unique_id, first_ds, NULL, model) END)
                    || '. Make the points from forecasts with a column of cutoffs'
            )
            FROM query_table(paths)
        )
    ) AS problem
    FROM _ts_schema(source);

-- What is wrong if an argument names a model that is not among those `known`, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_unknown_model(argument, names, known) AS
    list_any_value([
        format('{} names {}, which is none of the points'' models: {}', argument, coalesce(_ts_name, 'NULL'), coalesce(nullif(_ts_join(known), ''), 'there are no points'))
            || if(_ts_is_made(_ts_name), '. To make it from the history, name it with baseline when you make the points', '')
        FOR _ts_name IN names IF list_contains(known, _ts_name) IS NOT true
    ]);

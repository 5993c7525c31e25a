-- The columns to summarize, with their `place` in the table: the known metrics, and any other fractions
-- that are not keys. ts_evaluate puts its keys before its counts.
CREATE OR REPLACE TEMP MACRO _ts_metric_columns(name, keys) AS TABLE
    SELECT column_name AS metric, place
    FROM (
        SELECT names, unnest(names) AS column_name, unnest(types) AS type, generate_subscripts(names, 1) AS place
        FROM _ts_schema(name)
    )
    WHERE NOT _ts_among(column_name, keys) AND (
        _ts_is_metric(column_name)
        OR regexp_matches(type, '^(FLOAT|DOUBLE|DECIMAL.*\))$')
        AND place > coalesce(list_position(names, 'n_unscaled'), 0)
        AND NOT _ts_is_count_or_setting(column_name)
        AND NOT _ts_among(column_name, _ts_usual_names()['id'] || _ts_usual_names()['time'] || ['cutoff', 'step'])
    );

-- The SELECT that adds _ts_group, a struct of the model and the `groups`. A column that does not exist
-- finds a NULL stand-in, so that the error is _ts_score_rows' own.
CREATE OR REPLACE TEMP MACRO _ts_score_groups_sql(groups) AS
    format(
        'SELECT _ts_rows.*, struct_pack(model := _ts_model{}) AS _ts_group FROM (SELECT *{} FROM _ts_rows) AS _ts_rows',
        _ts_each(', {0} := {0}', groups),
        _ts_each(', NULL AS {0}', groups)
    );

-- The mean, spread and range of each metric, per model and `group_by` value.
--
-- `n` leaves out NULL scores, and `std` is the population's. `weight_col` weights the mean, std and median;
-- a score without a weight is left out.
CREATE OR REPLACE TEMP MACRO ts_summarize(scores, group_by := [], weight_col := NULL, model_col := NULL) AS TABLE
    WITH _ts_rows AS MATERIALIZED (
        FROM _ts_score_rows(
            scores, model_col, MAP {'group_by': _ts_names(group_by), 'weight_col': _ts_names(weight_col)}, 'ts_summarize'
        )
    ),
    _ts_chosen AS (
        FROM _ts_metric_columns('_ts_rows', _ts_names(group_by) || _ts_names(weight_col) || _ts_names(model_col))
    ),
    _ts_packed AS (
        SELECT
            _ts_group,
            list_value(UNPACK(TRY_CAST(COLUMNS(*) AS DOUBLE))) AS cells,
            COLUMNS(lambda c: c = '_ts_none' OR lower(c) = lower(weight_col)) AS _ts_weight
        FROM query(_ts_score_groups_sql(list_filter(
            _ts_names(group_by),
            lambda _ts_name, _ts_at: list_position(_ts_lower(_ts_names(group_by)), lower(_ts_name)) = _ts_at
                AND NOT _ts_is_model_column(_ts_name, model_col)
        )))
        -- A metric may come as text, but then all of it must be numbers.
        WHERE _ts_actual(
            COLUMNS(lambda c: c = '_ts_none' OR _ts_is_metric(c) AND NOT _ts_among(c, _ts_names(group_by))), 'ts_summarize: the score'
        ) IS DISTINCT FROM 'NaN'::DOUBLE
    ),
    _ts_weighted AS (
        SELECT *, CASE WHEN weight_col IS NULL THEN 1 ELSE _ts_actual(_ts_weight, 'ts_summarize: the weight') END AS given_weight
        FROM _ts_packed
    ),
    _ts_long AS (
        SELECT
            _ts_group, place, metric,
            CASE WHEN given_weight IS NOT NULL THEN _ts_nan_as_null(cells[place]) END AS score,
            CASE
                WHEN given_weight < 0 OR isinf(given_weight)
                    THEN error(format('ts_summarize: weights must be finite and not negative, but {} holds {}', weight_col, given_weight))
                WHEN given_weight > 0 AND score IS NOT NULL THEN given_weight
            END AS weight
        FROM _ts_weighted, _ts_chosen
    ),
    _ts_sorted AS (
        SELECT
            *,
            sum(weight * score) OVER whole / sum(weight) OVER whole AS center,
            sum(weight) OVER (by_score ROWS UNBOUNDED PRECEDING) / sum(weight) OVER whole AS share_so_far
        FROM _ts_long
        WINDOW
            by_score AS (PARTITION BY _ts_group, place ORDER BY score),
            whole AS (by_score ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
    )
    SELECT
        unnest(_ts_group),
        metric,
        count(score) AS n,
        _ts_nan_as_null(any_value(center)) AS mean,
        _ts_nan_as_null(sqrt(sum(weight * pow(score - center, 2)) / sum(weight))) AS std,
        -- Midway between the scores that reach and that pass half the weight, give or take rounding error.
        _ts_nan_as_null(
            min(score) FILTER (share_so_far > 0.5 - 1e-12) / 2 + min(score) FILTER (share_so_far > 0.5 + 1e-12) / 2
        ) AS median,
        min(score) AS min,
        max(score) AS max
    FROM _ts_sorted
    WHERE (
        SELECT _ts_require('ts_summarize', CASE
            WHEN count(*) = 0 THEN 'the scores have no metric column: none is named after a metric, or holds fractions'
        END)
        FROM _ts_chosen
    )
    GROUP BY _ts_group, place, _ts_sorted.metric
    ORDER BY _ts_group, place;

-- The mean, spread and range of each metric, per model and `group_by` value.
--
-- `n` leaves out NULL scores, and `std` is the population's. `weight_col` weights the mean, std and median;
-- a score without a weight is left out.
CREATE OR REPLACE TEMP MACRO ts_summarize(scores, group_by := [], weight_col := NULL, model_col := NULL) AS TABLE
    WITH _ts_score_table AS MATERIALIZED (FROM query(_ts_open(scores, model_col, group_by))),
    _ts_chosen AS (
        SELECT place, name AS metric
        FROM _ts_score_columns('_ts_score_table', model_col)
        WHERE kind IN ('metric', 'fraction') AND NOT _ts_among(name, _ts_names(group_by) || _ts_names(weight_col))
    ),
    _ts_packed AS (
        SELECT
            _ts_model, _ts_group,
            _ts_sort_key((_ts_model, _ts_group)) AS key,
            list_value(UNPACK(TRY_CAST(COLUMNS(*) AS DOUBLE))) AS cells,
            list_value(UNPACK(CASE WHEN typeof(COLUMNS(*)) = 'VARCHAR' THEN COLUMNS(*)::VARCHAR END)) AS texts,
            COLUMNS(lambda c: c = '_ts_none' OR lower(c) = lower(weight_col)) AS _ts_weight
        FROM _ts_score_rows('_ts_score_table', model_col, group_by, MAP {'weight_col': _ts_names(weight_col)}, 'ts_summarize')
    ),
    _ts_weighted AS (
        SELECT *, CASE WHEN weight_col IS NULL THEN 1 ELSE _ts_actual(_ts_weight, 'ts_summarize: the weight') END AS given_weight
        FROM _ts_packed
    ),
    _ts_long AS (
        SELECT
            _ts_model, _ts_group, key, place, metric,
            CASE WHEN given_weight IS NOT NULL THEN _ts_number(cells[place]) END AS score,
            CASE
                WHEN given_weight < 0 OR isinf(given_weight)
                    THEN error(format('ts_summarize: weights must be finite and not negative, but {} holds {}', weight_col, given_weight))
                WHEN given_weight > 0 AND score IS NOT NULL THEN given_weight
            END AS weight
        FROM _ts_weighted, _ts_chosen
        -- A metric may come as text, but then all of it must be numbers.
        WHERE _ts_actual(texts[place], 'ts_summarize: the score') IS DISTINCT FROM 'NaN'::DOUBLE
    ),
    _ts_sorted AS (
        SELECT
            *,
            sum(weight * score) OVER whole / sum(weight) OVER whole AS center,
            sum(weight) OVER (by_score ROWS UNBOUNDED PRECEDING) / sum(weight) OVER whole AS share_so_far
        FROM _ts_long
        WINDOW
            by_score AS (PARTITION BY key, place ORDER BY score ASC NULLS LAST),
            whole AS (by_score ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
    ),
    _ts_summary AS (
        SELECT
            any_value(_ts_model) AS model,
            unnest(any_value(_ts_group)),
            metric,
            count(score) AS n,
            _ts_nan_as_null(any_value(center)) AS mean,
            _ts_nan_as_null(sqrt(sum(weight * pow(score - center, 2)) / sum(weight))) AS std,
            -- Midway between the scores that reach and that pass half the weight, give or take rounding error.
            _ts_nan_as_null(
                min(score) FILTER (share_so_far > 0.5 - 1e-12) / 2 + min(score) FILTER (share_so_far > 0.5 + 1e-12) / 2
            ) AS median,
            min(score) AS min,
            max(score) AS max,
            (key, place) AS _ts_order
        FROM _ts_sorted
        GROUP BY key, place, metric
    )
    SELECT * EXCLUDE (_ts_none, _ts_order)
    FROM _ts_summary
    WHERE (
        SELECT _ts_require('ts_summarize', CASE
            WHEN count(*) = 0 THEN 'the scores have no metric column: none is named after a metric, or holds fractions'
        END)
        FROM _ts_chosen
    )
    ORDER BY _ts_order ASC;

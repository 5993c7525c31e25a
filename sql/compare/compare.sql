-- The SQL of a metric over a group of points, if it is a mean of their losses. A group of one then gives that point's loss.
CREATE OR REPLACE TEMP MACRO _ts_loss_sql(metric, options) AS
    list_transform([[m['name'] FOR m IN _ts_metrics() IF m['is_mean']]], lambda _ts_means: CASE
        WHEN list_contains(_ts_means, lower(metric)) THEN _ts_asked_metrics(metric, options, caller := 'ts_compare')[1]['sql']
        ELSE error(format('ts_compare: {} is no mean of per-point losses. Those are {}', coalesce(metric, 'NULL'), _ts_join(_ts_means)))
    END)[1];

-- Takes points, with `lead`. Gives a row for each that has an actual: model, series, c, t, lead, w, and the metric's loss.
CREATE OR REPLACE TEMP MACRO _ts_point_losses(points, metric, options) AS TABLE
    WITH _ts_with_actual AS NOT MATERIALIZED (FROM query_table(points) WHERE y IS NOT NULL)
    FROM query(_ts_fill($$
        SELECT model, sid AS series, c, t, any_value(lead) AS lead, coalesce(any_value(w), 1) AS w, {loss} AS loss
        FROM _ts_with_actual
        GROUP BY model, sid, c, t$$,
        MAP {'loss': _ts_loss_sql(metric, options)}
    ));

-- Takes those losses. Gives a row per pair of models: model_1, model_2, n, difference, statistic, p_value, p_adjusted.
CREATE OR REPLACE TEMP MACRO _ts_paired_tests(losses, horizon) AS TABLE
    WITH _ts_by_point AS NOT MATERIALIZED (SELECT * REPLACE (model COLLATE C AS model) FROM query_table(losses)),
    _ts_rivals AS (SELECT model FROM _ts_by_point GROUP BY model),
    _ts_overlap AS (
        SELECT coalesce(horizon, CASE WHEN min(c) < max(c) THEN greatest(max(lead), 1) END, 1) AS steps
        FROM _ts_by_point
        WHERE loss IS NOT NULL
    ),
    -- The errors of one time share its surprises, whatever the series or the cutoff. So a time counts once.
    _ts_times AS (
        SELECT one.model AS model_1, other.model AS model_2, t, sum(one.w * (one.loss - other.loss)) / sum(one.w) AS difference
        FROM _ts_by_point AS one JOIN _ts_by_point AS other USING (series, c, t)
        WHERE one.model < other.model AND one.loss IS NOT NULL AND other.loss IS NOT NULL AND one.w > 0
        GROUP BY model_1, model_2, t
    ),
    _ts_over_time AS (
        SELECT model_1, model_2, list(difference ORDER BY t ASC) AS differences FROM _ts_times GROUP BY model_1, model_2
    ),
    -- Two errors of which one is 0 and the other as large as the difference have just that difference in loss.
    _ts_tests AS (
        SELECT model_1, model_2, len(differences) AS n, _ts_nan_as_null(list_avg(differences)) AS difference, ts_diebold_mariano(
            [0 FOR d IN differences], [greatest(d, 0) FOR d IN differences], [least(d, 0) FOR d IN differences], steps, 1
        ) AS test
        FROM _ts_over_time, _ts_overlap
    ),
    _ts_pairs AS (
        SELECT
            one.model AS model_1, other.model AS model_2, coalesce(n, 0) AS n, difference,
            CASE WHEN isfinite(difference) THEN test.statistic END AS statistic,
            CASE WHEN isfinite(difference) THEN test.p_value END AS p_value
        FROM _ts_rivals AS one
        JOIN _ts_rivals AS other ON one.model < other.model
        LEFT JOIN _ts_tests ON model_1 = one.model AND model_2 = other.model
    ),
    -- Holm: each p-value times the number of tests from it on, and never below that of a smaller p-value.
    _ts_multiplied AS (SELECT *, p_value * count(p_value) OVER (ORDER BY p_value DESC NULLS LAST) AS multiplied FROM _ts_pairs)
    SELECT
        * EXCLUDE (multiplied),
        CASE WHEN p_value IS NOT NULL THEN least(max(multiplied) OVER (ORDER BY p_value ASC NULLS LAST), 1) END AS p_adjusted
    FROM _ts_multiplied;

-- Whether the difference in loss between each two models is more than chance: the Diebold-Mariano test on its mean
-- at each time, with Holm's adjustment for the number of pairs. A negative difference favours model_1.
--
-- `horizon` is how many steps the forecasts overlap by: by default the greatest lead if there are several cutoffs, else 1.
CREATE OR REPLACE TEMP MACRO ts_compare(
    forecasts, actuals := NULL, metric := 'mae', horizon := NULL, season := NULL, level := NULL, baseline := NULL,
    common_only := false, options := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, keep_fitted := false, weight_by := NULL, skip_leading_zeros := false, transform := NULL
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col)))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col))),
    _ts_to_compare AS NOT MATERIALIZED (
        FROM _ts_pipeline('_ts_points', '_ts_forecast_source', '_ts_actual_source', _ts_settings(
            'ts_compare', has_actuals := actuals IS NOT NULL,
            id_col := id_col, time_col := time_col, target_col := target_col, cutoff_col := cutoff_col, model_col := model_col, models := models,
            metrics := [metric], season := season, level := level, baseline := baseline, common_only := common_only, options := options,
            gaps := gaps, cutoff := cutoff, keep_fitted := keep_fitted, weight_by := weight_by,
            skip_leading_zeros := skip_leading_zeros, transform := transform, carried := ['lead']
        ))
    ),
    _ts_lost AS MATERIALIZED (FROM _ts_point_losses('_ts_to_compare', metric, options)),
    _ts_tested AS MATERIALIZED (
        FROM _ts_paired_tests('_ts_lost', CASE WHEN horizon IS NOT NULL THEN _ts_count_argument('ts_compare', 'horizon', horizon, 1) END)
    )
    FROM _ts_unless('_ts_tested', 'ts_compare', (
        SELECT CASE
            WHEN count(*) = 0 THEN 'it takes two models, and there is one; add another, or pass baseline := ''seasonal_naive'''
            WHEN max(n) = 0 THEN format('no two models have a value of {} at the same point', metric)
        END
        FROM _ts_tested
    ))
    ORDER BY model_1 ASC, model_2 ASC;

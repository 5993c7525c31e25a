-- Takes losses (model, series, c, t, lead, loss), a row per point.
-- Gives a row per pair of models: model_1, model_2, n, difference, statistic, p_value, p_adjusted.
CREATE OR REPLACE TEMP MACRO _ts_paired_tests(losses, horizon) AS TABLE
    WITH _ts_losses AS NOT MATERIALIZED (SELECT * REPLACE (model COLLATE C AS model) FROM query_table(losses)),
    _ts_models AS (SELECT model FROM _ts_losses GROUP BY model),
    _ts_overlap AS (
        SELECT coalesce(horizon, CASE WHEN min(c) < max(c) THEN greatest(max(lead), 1) END, 1) AS steps
        FROM _ts_losses
        WHERE loss IS NOT NULL
    ),
    -- The errors of one time share its surprises, whatever the series or the cutoff. So a time counts once.
    _ts_times AS (
        SELECT one.model AS model_1, other.model AS model_2, t, avg(one.loss - other.loss) AS difference
        FROM _ts_losses AS one JOIN _ts_losses AS other USING (series, c, t)
        WHERE one.model < other.model AND one.loss IS NOT NULL AND other.loss IS NOT NULL
        GROUP BY model_1, model_2, t
    ),
    _ts_paths AS (
        SELECT model_1, model_2, list(difference ORDER BY t ASC) AS differences FROM _ts_times GROUP BY model_1, model_2
    ),
    -- Two errors of which one is 0 and the other as large as the difference have just that difference in loss.
    _ts_tests AS (
        SELECT model_1, model_2, len(differences) AS n, _ts_nan_as_null(list_avg(differences)) AS difference, ts_diebold_mariano(
            [0 FOR d IN differences], [greatest(d, 0) FOR d IN differences], [least(d, 0) FOR d IN differences], steps, 1
        ) AS test
        FROM _ts_paths, _ts_overlap
    ),
    _ts_pairs AS (
        SELECT
            one.model AS model_1, other.model AS model_2, coalesce(n, 0) AS n, difference,
            CASE WHEN isfinite(difference) THEN test.statistic END AS statistic,
            CASE WHEN isfinite(difference) THEN test.p_value END AS p_value
        FROM _ts_models AS one
        JOIN _ts_models AS other ON one.model < other.model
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
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL
) AS TABLE
    WITH _ts_point_losses AS MATERIALIZED (
        SELECT model, coalesce(unique_id::VARCHAR, '') AS series, coalesce(_ts_tick(cutoff), 0) AS c, _ts_tick(ds) AS t, step AS lead, COLUMNS(lambda x: x = lower(metric)) AS loss
        FROM ts_evaluate(forecasts, actuals, [metric], ['unique_id', 'cutoff', 'ds', 'step'], season, level, baseline, common_only, NULL, options,
        id_col, time_col, target_col, cutoff_col, model_col, models)
    )
    FROM _ts_paired_tests('_ts_point_losses', horizon)
    ORDER BY model_1 ASC, model_2 ASC;

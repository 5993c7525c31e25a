-- The query for a row for each point that has an actual: model, series, c, t, lead, w, and the loss of the one metric.
-- That must be a mean of losses, so that a group of one point gives that point's loss.
CREATE OR REPLACE TEMP MACRO _ts_losses_sql(o) AS
    CASE WHEN list_contains(_ts_mean_metrics(), o['metrics'][1]) THEN [
        'SELECT model, sid AS series, c, t, any_value(lead) AS lead, coalesce(any_value(w), 1) AS w, ' || asked['metrics'][1]['sql']
            || ' AS loss FROM (' || _ts_terms_sql(o, asked['needs']) || ') WHERE y IS NOT NULL GROUP BY model, sid, c, t'
        FOR asked IN [_ts_asked_metrics(unweighted) FOR unweighted IN [_ts_changed(o, {'weight_by': NULL, 'step_weights': NULL})]]
    ][1] ELSE error(format(
        'ts_compare: {} is no mean of per-point losses. Those are {}', coalesce(o['metrics'][1], 'NULL'), _ts_join(_ts_mean_metrics())
    )) END;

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
    gaps := 'missing', cutoff := NULL, keep_fitted := false, weight_by := NULL, skip_leading_zeros := false, transform := NULL,
    unforecast := 'ignore'
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col)))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col)))
    FROM query(list_transform([_ts_options(
        'ts_compare', actuals IS NOT NULL, id_col, time_col, target_col, cutoff_col, model_col, models, [metric], NULL, season, level,
        baseline, common_only, NULL, options, gaps, cutoff, keep_fitted, weight_by, skip_leading_zeros, transform,
        unforecast := unforecast, keep := 'lead'
    )], lambda o: _ts_run_under(o, _ts_comparing_sql(o, horizon)))[1]);

CREATE OR REPLACE TEMP MACRO _ts_comparing_sql(o, horizon) AS
    format($$
        WITH _ts_lost AS MATERIALIZED ({0}),
        _ts_tested AS MATERIALIZED (FROM _ts_paired_tests('_ts_lost', {1}::BIGINT))
        FROM _ts_unless('_ts_tested', 'ts_compare', (
            SELECT CASE
                WHEN count(*) = 0 THEN 'it takes two models, and there is one; add another, or pass baseline := ''seasonal_naive'''
                WHEN max(n) = 0 THEN 'no two models have a value of {2} at the same point'
                {3}
            END
            FROM _ts_tested
        ))
        ORDER BY model_1 ASC, model_2 ASC$$,
        _ts_losses_sql(o), if(horizon IS NULL, 'NULL', _ts_count_argument('ts_compare', 'horizon', horizon, 1)::VARCHAR), o['metrics'][1],
        coalesce(format($$
            ELSE (
                SELECT _ts_levels_problem('{}', _ts_unlike_levels(model, plain), 'Choose one that all the models have with level')
                FROM (SELECT model, _ts_levels_text({}) AS plain FROM _ts_models WHERE model IN (SELECT model FROM _ts_lost WHERE loss IS NOT NULL))
            )$$, o['metrics'][1], _ts_setting_of(o['metrics'][1])
        ), '')
    );

-- The arguments of a call, as the one struct that every stage takes.
--
-- Its fields are the constants as they were passed, because DuckDB binds the whole struct again at each use.
-- The defaults ask for no metric and infer no season, so they cost no pass over the history.
-- The last five are for our own callers. `carried` names more columns to keep, or step or lead; `more` is the SQL of more
-- aggregates to score, named _ts_*; `step` states the calendar's step; `wholes` is for _ts_whole; `scales` names a table
-- (series, c, season, n_changes, scale_1, scale_2) that stands in for the scale stage.
CREATE OR REPLACE TEMP MACRO _ts_settings(
    caller, has_actuals := true,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    metrics := [], group_by := NULL, season := 1, level := NULL, baseline := NULL, common_only := false,
    weight_col := NULL, options := NULL, gaps := 'missing', cutoff := NULL, keep_fitted := false,
    weight_by := NULL, skip_leading_zeros := false, transform := NULL,
    carried := NULL, more := NULL, step := NULL, wholes := NULL, scales := NULL
) AS {
    'caller': caller, 'has_actuals': has_actuals,
    'id_col': id_col, 'time_col': time_col, 'target_col': target_col, 'cutoff_col': cutoff_col, 'model_col': model_col, 'models': models,
    'metrics': metrics, 'group_by': group_by, 'season': season, 'level': level, 'baseline': baseline::VARCHAR, 'common_only': common_only,
    'weight_col': weight_col::VARCHAR, 'options': options, 'gaps': gaps::VARCHAR, 'cutoff': cutoff, 'keep_fitted': keep_fitted,
    'weight_by': weight_by, 'skip_leading_zeros': skip_leading_zeros, 'transform': transform::VARCHAR,
    'carried': carried, 'more': more::VARCHAR, 'step': step::DOUBLE, 'wholes': wholes, 'scales': scales::VARCHAR
};

-- These two are NULL for a bad argument. They raise no error, so that DuckDB takes them for constants.
CREATE OR REPLACE TEMP MACRO _ts_level(level) AS
    CASE WHEN TRY_CAST(level AS DOUBLE) BETWEEN 1e-6 AND 99.9999 THEN _ts_share(nullif(TRY_CAST(level AS DOUBLE), 1)) END;

CREATE OR REPLACE TEMP MACRO _ts_given_season(season) AS
    CASE WHEN TRY_CAST(season AS DOUBLE) BETWEEN 1 AND 1e15 AND TRY_CAST(season AS DOUBLE) % 1 = 0 THEN TRY_CAST(season AS BIGINT) END;

-- Levels that differ by rounding error, a 32-bit float's included, are one level. round(level, 7) is the same, but slower.
CREATE OR REPLACE TEMP MACRO _ts_round_level(level) AS round(level * 1e7) / 1e7;

-- A level given as 0.8 or as 80.
CREATE OR REPLACE TEMP MACRO _ts_share(level) AS _ts_round_level(level::DOUBLE / if(level < 1, 1, 100));

-- The level of the quantile at one end of an interval. `side` is -1 or 1.
CREATE OR REPLACE TEMP MACRO _ts_tail(level, side) AS _ts_round_level((1 + side * level::DOUBLE) / 2);

-- The alpha of winkler and msis is one minus the interval's level, so that option picks the interval too.
CREATE OR REPLACE TEMP MACRO _ts_stated_level(settings) AS
    coalesce(settings['level']::VARCHAR, CASE WHEN list_has_any(_ts_metric_names(settings['metrics']), ['winkler', 'msis'])
        THEN (1 - TRY_CAST(_ts_option(settings['options'], 'alpha') AS DOUBLE))::VARCHAR
    END);

CREATE OR REPLACE TEMP MACRO _ts_asked_level(settings) AS
    list_transform([_ts_stated_level(settings)], lambda _ts_stated: _ts_level(_ts_stated))[1];

CREATE OR REPLACE TEMP MACRO _ts_asked_quantile(settings) AS coalesce(TRY_CAST(_ts_option(settings['options'], 'q') AS DOUBLE), 0.5);

CREATE OR REPLACE TEMP MACRO _ts_metric_names(metrics) AS
    CASE WHEN metrics IS NULL THEN _ts_default_metrics() ELSE _ts_lower(_ts_names(metrics)) END;

-- Read as JSON, because a cast to a struct would drop a misspelt key.
CREATE OR REPLACE TEMP MACRO _ts_option(options, key) AS json_extract_string(to_json(options), key);

CREATE OR REPLACE TEMP MACRO _ts_is_scaled(settings) AS list_has_any(_ts_metric_names(settings['metrics']), _ts_scaled_metrics());

CREATE OR REPLACE TEMP MACRO _ts_baseline_names() AS ['naive', 'seasonal_naive', 'drift', 'naive2'];

-- Whether the baseline is one that can be made from the history.
CREATE OR REPLACE TEMP MACRO _ts_is_made(baseline) AS coalesce(list_contains(_ts_baseline_names(), baseline), false);

-- `weight_by` is a column's name, or a list of weights by step.
CREATE OR REPLACE TEMP MACRO _ts_weight_column(weight_by) AS CASE WHEN NOT _ts_is_list(weight_by) THEN weight_by::VARCHAR END;

-- What is wrong with the settings that bear on the history, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_history_setting_problem(settings) AS
    CASE
        WHEN list_position(['missing', 'zero', 'rows'], settings['gaps']) IS NULL
            THEN 'gaps must be missing, zero or rows, not ' || coalesce(settings['gaps'], 'NULL')
        WHEN _ts_given_season(settings['season']) IS NULL
            THEN 'season must be a whole number of at least 1, not ' || settings['season']::VARCHAR
    END;

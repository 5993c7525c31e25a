-- What the stages need to know of a call, as one struct.
--
-- DuckDB binds the whole struct again at each use, so its fields must be plain constants. The defaults cost no pass
-- over the history. Beside the arguments for reading, it has:
--   level, q    the interval and the quantile to pick
--   carried     the columns of either table to keep, and `mentioned` those to keep if they exist
--   needs       what the points must have: step, lead, fold, cutoff, scales, groups for `absent` actuals, and `unforecast` actuals.
--               With `findings`, what is wrong with the keys is listed, and is no error. With `filled`, the caller fills the gaps.
--   step        the calendar's step, where the caller states it
--   idle_weights   a column of weights that no metric reads
CREATE OR REPLACE TEMP MACRO _ts_settings(
    caller, has_actuals := true,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    season := 1, level := NULL, q := 0.5, baseline := NULL, gaps := 'missing', cutoff := NULL, keep_fitted := false,
    skip_leading_zeros := false, transform := NULL, unforecast := 'ignore', carried := NULL, mentioned := NULL, needs := NULL,
    step := NULL, idle_weights := NULL
) AS {
    'caller': caller, 'has_actuals': has_actuals,
    'id_col': id_col, 'time_col': time_col, 'target_col': target_col, 'cutoff_col': cutoff_col, 'model_col': model_col, 'models': models,
    'season': season::VARCHAR, 'level': level::VARCHAR, 'q': q::DOUBLE, 'baseline': baseline::VARCHAR, 'gaps': gaps::VARCHAR,
    'cutoff': cutoff, 'keep_fitted': keep_fitted, 'skip_leading_zeros': skip_leading_zeros, 'transform': transform::VARCHAR,
    'carried': carried::VARCHAR[], 'mentioned': mentioned::VARCHAR[], 'needs': needs::VARCHAR[], 'step': step::DOUBLE,
    'unforecast': unforecast::VARCHAR, 'idle_weights': idle_weights::VARCHAR
};

CREATE OR REPLACE TEMP MACRO _ts_needs(settings, name) AS coalesce(list_contains(settings['needs'], name), false);

-- These two are NULL for a bad argument. They raise no error, so that DuckDB takes them for constants.
CREATE OR REPLACE TEMP MACRO _ts_level(level) AS
    list_transform([TRY_CAST(level AS DOUBLE)], lambda _ts_x: CASE WHEN _ts_x BETWEEN 1e-6 AND 99.9999 AND _ts_x <> 1 THEN _ts_share(_ts_x) END)[1];

CREATE OR REPLACE TEMP MACRO _ts_given_season(season) AS
    list_filter([TRY_CAST(season AS DOUBLE)], lambda _ts_x: _ts_x BETWEEN 1 AND 1e15 AND _ts_x % 1 = 0)[1]::BIGINT;

-- A season that is no number names a column.
CREATE OR REPLACE TEMP MACRO _ts_season_column(season) AS list_filter([season::VARCHAR], lambda _ts_x: TRY_CAST(_ts_x AS DOUBLE) IS NULL)[1];

-- Levels that differ by rounding error, a 32-bit float's included, are one level. round(level, 7) is the same, but slower.
CREATE OR REPLACE TEMP MACRO _ts_round_level(level) AS round(level * 1e7) / 1e7;

-- A level given as 0.8 or as 80.
CREATE OR REPLACE TEMP MACRO _ts_share(level) AS _ts_round_level(level::DOUBLE / if(level < 1, 1, 100));

-- The level of the quantile at one end of an interval. `side` is -1 or 1.
CREATE OR REPLACE TEMP MACRO _ts_tail(level, side) AS _ts_round_level((1 + side * level::DOUBLE) / 2);

CREATE OR REPLACE TEMP MACRO _ts_baseline_names() AS ['naive', 'seasonal_naive', 'drift', 'naive2'];

-- Whether the baseline is one that can be made from the history.
CREATE OR REPLACE TEMP MACRO _ts_is_made(baseline) AS coalesce(list_contains(_ts_baseline_names(), baseline), false);

-- What is wrong with the settings, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_setting_problem(settings) AS
    list_transform([settings], lambda _ts_set: CASE
        WHEN _ts_level(_ts_set['level']) IS NULL AND _ts_set['level'] IS NOT NULL
            THEN 'level must be a share such as 0.8 or a percentage such as 80, not ' || _ts_set['level']
        WHEN _ts_set['transform'] NOT IN ('log1p', 'sqrt') THEN 'transform must be log1p or sqrt, not ' || _ts_set['transform']
        WHEN list_position(['missing', 'zero', 'rows'], _ts_set['gaps']) IS NULL
            THEN 'gaps must be missing, zero or rows, not ' || coalesce(_ts_set['gaps'], 'NULL')
        WHEN list_position(['ignore', 'zero'], _ts_set['unforecast']) IS NULL
            THEN 'unforecast must be ignore or zero, not ' || coalesce(_ts_set['unforecast'], 'NULL')
        WHEN _ts_given_season(_ts_set['season']) IS NULL AND _ts_season_column(_ts_set['season']) IS NULL
            THEN _ts_says_bad_season(_ts_set['season'])
    END)[1];

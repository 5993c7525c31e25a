-- Scores that depend on the levels of quantiles or of an interval compare only at the same ones.

-- The column of ts_evaluate that has the levels behind a metric, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_setting_of(metric) AS
    CASE WHEN list_contains(_ts_metrics_of_levels(), lower(metric)) THEN 'levels' WHEN list_contains(_ts_metrics_of_level(), lower(metric)) THEN 'level' END;

-- Its value as text that is the same in whatever order, precision or spelling a file had it. NULL if it holds no number.
CREATE OR REPLACE TEMP MACRO _ts_levels_text(levels) AS
    nullif(_ts_join(list_sort([
        round(replace(_ts_level, ',', '.')::DOUBLE, 6) FOR _ts_level IN regexp_extract_all(levels::VARCHAR, '(?i)(^\d+,|\d*\.)?\d+(e-\d+)?')
    ], 'ASC')), '');

-- An aggregate over models and their _ts_levels_text: words for two that differ, or NULL.
CREATE OR REPLACE TEMP MACRO _ts_unlike_levels(model, levels) AS
    CASE WHEN min(levels) <> max(levels) THEN format(
        '{} has {} and {} has {}', arg_min(model, (levels, model)) FILTER (levels IS NOT NULL), min(levels),
        arg_max(model, (levels, model)) FILTER (levels IS NOT NULL), max(levels)
    ) END;

-- The error for those words. `cure` is for a metric of one interval.
CREATE OR REPLACE TEMP MACRO _ts_levels_problem(metric, unlike, cure) AS
    metric || ' cannot be compared across different levels: ' || unlike || '. ' || if(
        _ts_setting_of(metric) = 'level', cure, 'Keep only the quantiles that all the models have, or go by a metric such as mae'
    );

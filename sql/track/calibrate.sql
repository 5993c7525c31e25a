-- The points again, as models called NAME_calibrated, with quantiles that are set by each model's past errors at the same lead.
--
-- This is split conformal prediction. `levels` are central intervals in percent, or quantile levels.
-- What it gives for a cutoff uses only the actuals that were known then, of all series or `per_series`.
CREATE OR REPLACE TEMP MACRO ts_calibrate(points, levels := [80, 95], per_series := false) AS TABLE
    WITH _ts_point_source AS NOT MATERIALIZED (FROM query(_ts_open(points)))
    FROM query(format(
        'FROM _ts_calibrated(''_ts_point_source'', {}::DOUBLE[], {})', _ts_quantile_levels(_ts_names(levels)), per_series::BOOLEAN IS true
    ));

-- The quantile levels, in order, that the texts of `levels` stand for.
CREATE OR REPLACE TEMP MACRO _ts_quantile_levels(texts) AS
    CASE WHEN _ts_require('ts_calibrate', 'levels must be quantiles such as 0.9 or intervals such as 80, not ' || if(
        texts = [], 'none', [coalesce(_ts_text, 'NULL') FOR _ts_text IN texts IF (_ts_level(_ts_text) < 1) IS NOT true][1]
    )) THEN list_sort(list_distinct(flatten([
        if(_ts_text::DOUBLE < 1, [_ts_level(_ts_text)], [_ts_tail(_ts_level(_ts_text), -1), _ts_tail(_ts_level(_ts_text), 1)]) FOR _ts_text IN texts
    ])), 'ASC') END;

-- Which of n scores in order is the quantile of a level. Whole numbers keep out rounding error.
CREATE OR REPLACE TEMP MACRO _ts_conformal_rank(n, level) AS ((n + 1) * round(level * 1e7)::BIGINT + if(level >= 0.5, 9_999_999, 0)) // 10_000_000;

-- The values in order, while NULLs keep their places.
CREATE OR REPLACE TEMP MACRO _ts_in_order(vals) AS
    CASE WHEN list_count(vals) IN (0, len(vals)) THEN list_sort(vals, 'ASC') ELSE list_transform([list_sort(vals, 'ASC', 'NULLS LAST')], lambda _ts_sorted: [
        CASE WHEN _ts_val IS NOT NULL THEN _ts_sorted[list_count(vals[:_ts_nth])] END FOR _ts_val, _ts_nth IN vals
    ])[1] END;

-- A piece of SQL for each level: {0} is its number, and {1} the level.
CREATE OR REPLACE TEMP MACRO _ts_per_level(template, levels) AS _ts_join([format(template, _ts_nth, _ts_at) FOR _ts_at, _ts_nth IN levels]);

-- No cutoff is joined to its past. The scores, each at the time when it became known, are put in one line with a
-- question for each origin, and a window answers the questions from the scores before them.
CREATE OR REPLACE TEMP MACRO _ts_calibrated(source, wanted, per_series) AS TABLE
    WITH _ts_given AS NOT MATERIALIZED (FROM _ts_read_points(source)),
    _ts_seen AS MATERIALIZED (FROM _ts_point_paths('_ts_given')),
    _ts_found AS MATERIALIZED (
        SELECT model, (row_number() OVER ())::INTEGER AS model_id, model || '_calibrated' AS new_model FROM _ts_seen GROUP BY model
    ),
    _ts_problem AS (
        SELECT coalesce(
            (FROM _ts_paths_problem(source, '_ts_seen', needs_cutoff := true)),
            'the points have a model called ' || min(model) || ' already; leave it out of them first'
        )
        FROM _ts_found WHERE model IN (SELECT new_model FROM _ts_found)
    ),
    _ts_models AS MATERIALIZED (FROM _ts_unless('_ts_found', 'ts_calibrate', (FROM _ts_problem))),
    _ts_paths AS MATERIALIZED (FROM _ts_path_origins('_ts_seen', per_series)),
    _ts_rows AS NOT MATERIALIZED (
        SELECT
            *, nullif(naive_mae, 0) AS scale,
            [CASE WHEN list_contains(levels, at_level) THEN quantiles[list_position(levels, at_level)] ELSE y_hat END FOR at_level IN wanted] AS starts
        FROM _ts_given JOIN _ts_few('_ts_models') USING (model) JOIN _ts_few('_ts_paths') USING (path)
    ),
    _ts_answers AS MATERIALIZED (
        FROM query(_ts_fill($$
            WITH _ts_line AS (
                SELECT model_id, pool, lead, greatest(t, not_before) AS known_at, false AS is_question, {scores}
                FROM _ts_rows WHERE y IS NOT NULL AND known_at <= last_origin
                UNION ALL BY NAME
                SELECT DISTINCT model_id, pool, lead, origin AS known_at, true AS is_question FROM _ts_rows
            )
            SELECT model_id, pool, lead, known_at AS origin, [{shifts}] AS shifts
            FROM (SELECT *, {ranks} FROM _ts_line WINDOW _ts_counted AS {so_far})
            WINDOW _ts_ranked AS {so_far}
            QUALIFY is_question$$,
            MAP {
                'scores': _ts_per_level('_ts_nan_as_null((y - starts[{0}]) / scale) AS s{0}', wanted),
                'ranks': _ts_per_level('nullif(_ts_conformal_rank(count(s{0}) OVER _ts_counted, {1}), 0) AS k{0}', wanted),
                'shifts': _ts_per_level('nth_value(s{0}, CASE WHEN is_question THEN k{0} END ORDER BY s{0} ASC NULLS LAST) OVER _ts_ranked', wanted),
                -- Only a question looks back, which saves a third of the time.
                'so_far': '(PARTITION BY model_id, pool, lead ORDER BY known_at ASC, is_question ASC ROWS if(is_question, 1e15::BIGINT, 0) PRECEDING)'
            }
        ))
    ),
    _ts_shifted AS (
        SELECT *, [_ts_nan_as_null(start + shifts[nth] * scale) FOR start, nth IN starts] AS moved
        FROM _ts_rows LEFT JOIN _ts_few('_ts_answers') USING (model_id, pool, lead, origin)
    ),
    _ts_made AS (
        SELECT * REPLACE (new_model AS model, _ts_widest(wanted) AS level, wanted AS levels, _ts_in_order(moved) AS quantiles) FROM _ts_shifted
    )
    FROM _ts_as_points('_ts_made');

-- Stage 5, score: from matched rows to points, one per model and key, and from points to metrics by group.

-- Takes the matched rows. Adds their path's `season`, `scale_1` and `scale_2`, and, where the settings need them,
-- `step`, "by lead" and the forecast of a baseline made from the history. A user's own column `lead` keeps the name.
CREATE OR REPLACE TEMP MACRO _ts_with_history(matched, scales, paths, origins, calendars, settings) AS TABLE
    WITH _ts_steps AS (FROM _ts_steps_of(paths)),
    _ts_leads AS (SELECT path, t, lead AS "by lead", lead FROM _ts_leads_of(paths, origins, calendars)),
    _ts_to_forecast AS (SELECT *, settings['baseline'] AS model, 0 AS start_at FROM query_table(paths)),
    _ts_made AS (SELECT path, t, y_made FROM _ts_baselines('_ts_to_forecast', origins, calendars)),
    _ts_unneeded AS (SELECT NULL::INTEGER AS path, NULL::DOUBLE AS t WHERE false),
    _ts_joined AS NOT MATERIALIZED (
        SELECT *, NULL::DOUBLE AS y_made
        FROM query_table(matched)
        LEFT JOIN (SELECT path, season, scale_1, scale_2 FROM _ts_few(scales)) USING (path)
        LEFT JOIN query_table(if(_ts_is_wanted('step', settings) OR _ts_is_list(settings['weight_by']), '_ts_steps', '_ts_unneeded'))
            USING (path, t)
        LEFT JOIN _ts_few(if(_ts_is_wanted('lead', settings), '_ts_leads', '_ts_unneeded')) USING (path, t)
        LEFT JOIN _ts_few(if(_ts_is_made(settings['baseline']), '_ts_made', '_ts_unneeded')) USING (path, t)
    )
    SELECT * REPLACE (CASE WHEN _ts_is_made(settings['baseline']) THEN list_append(vals, y_made) ELSE vals END AS vals)
    FROM _ts_joined;

CREATE OR REPLACE TEMP MACRO _ts_is_wanted(name, settings) AS
    _ts_among(name, _ts_names(settings['group_by']) || _ts_names(settings['carried']));

-- Takes those rows and the models. Gives the points: the rows' columns, the values of _ts_values, and
--   actual, y    the actual. `y` is NULL for a point that is not to be scored: under common_only, one that some model lacks.
--   y_baseline   the baseline's forecast
--   weight, w    the point's values of weight_col and weight_by
CREATE OR REPLACE TEMP MACRO _ts_points_of(rows, models, settings) AS TABLE
    WITH _ts_own AS NOT MATERIALIZED (SELECT *, y AS actual FROM _ts_values(rows, models)),
    _ts_beside_baseline AS NOT MATERIALIZED (
        FROM _ts_own
        LEFT JOIN (SELECT path, t, y_hat AS y_baseline FROM _ts_own WHERE model = settings['baseline']) USING (path, t)
    ),
    _ts_compared AS NOT MATERIALIZED (FROM query_table(if(settings['baseline'] IS NULL, '_ts_own', '_ts_beside_baseline'))),
    _ts_in_common AS NOT MATERIALIZED (
        SELECT * REPLACE (
            CASE WHEN is_common THEN y END AS y,
            CASE WHEN is_common THEN pinball END AS pinball,
            CASE WHEN is_common THEN pinball_squared END AS pinball_squared
        )
        FROM _ts_compared
        LEFT JOIN (SELECT path, t, count(main) = count(*) AS is_common FROM _ts_own GROUP BY ALL) USING (path, t)
    ),
    -- Of several columns with one alias the first keeps it, so these serve only where nothing was asked for.
    _ts_with_stand_ins AS NOT MATERIALIZED (
        SELECT *, NULL::DOUBLE AS y_baseline, NULL::BIGINT AS step, NULL::DOUBLE AS "no weight"
        FROM query_table(if(settings['common_only'], '_ts_in_common', '_ts_compared'))
    ),
    _ts_weighed AS NOT MATERIALIZED (
        SELECT
            *,
            COLUMNS(_ts_weight_pattern(settings['weight_col'])) AS given_weight,
            COLUMNS(_ts_weight_pattern(_ts_weight_column(settings['weight_by']))) AS given_w
        FROM _ts_with_stand_ins
    )
    SELECT *, CASE WHEN y IS NOT NULL THEN _ts_actual(given_weight, 'the weight') END AS weight, CASE
        WHEN settings['weight_by'] IS NULL THEN NULL
        WHEN y IS NULL OR main IS NULL THEN 0
        WHEN unchecked_w >= 0 AND isfinite(unchecked_w) THEN unchecked_w
        ELSE error(format('{}: weight_by gives {} for {}', settings['caller'], CASE
            WHEN unchecked_w IS NULL THEN 'a missing weight' WHEN unchecked_w < 0 THEN 'a negative weight' ELSE 'an infinite weight'
        END, concat_ws(', ', _ts_key(unique_id, ds, cutoff), 'step ' || step)))
    END AS w
    FROM (
        SELECT *, CASE
            WHEN _ts_is_list(settings['weight_by']) THEN _ts_nan_as_null(TRY_CAST(settings['weight_by'] AS DOUBLE[])[step])
            WHEN y IS NOT NULL THEN _ts_actual(given_w, 'the weight')
        END AS unchecked_w
        FROM _ts_weighed
    );

CREATE OR REPLACE TEMP MACRO _ts_weight_pattern(name) AS '(?i)^(' || coalesce('by ' || regexp_escape(name) || '|', '') || 'no weight)$';

-- Takes points and models. Gives a row per model and group: the counts, the settings used and the metrics.
-- Its text is written for the columns that were asked for: {keys} are the groups, and {pooled} and {per_path} the metrics.
CREATE OR REPLACE TEMP MACRO _ts_score(points, models, settings) AS TABLE
    WITH _ts_to_score AS NOT MATERIALIZED (FROM query_table(points)),
    _ts_levels AS (SELECT model, level, levels FROM query_table(models))
    FROM query(_ts_fill($$
        WITH _ts_keyed AS NOT MATERIALIZED (SELECT *, {stand_ins} FROM _ts_to_score),
        _ts_pooled AS (
            SELECT
                model, {keys} {pooled} {more}
                count(actual) AS n_matched,
                count(CASE WHEN y IS NOT NULL THEN main END) AS n,
                n_matched - count(CASE WHEN actual IS NOT NULL THEN main END) AS n_missing,
                {unscaled} AS n_unscaled,
                {season} AS season
            FROM _ts_keyed
            GROUP BY {keys} {spellings} model
        ),
        _ts_averaged AS (
            SELECT model, {keys} _ts_nan_as_null(avg(COLUMNS(* EXCLUDE ({keys} model)))) AS '\0'
            FROM (SELECT model, {keys} {per_path} FROM _ts_keyed WHERE y IS NOT NULL GROUP BY {keys} {spellings} model, path)
            GROUP BY {keys} {spellings} model
        ),
        _ts_both AS (
            SELECT model, {keys} any_value(COLUMNS(* EXCLUDE ({keys} model))) AS '\0'
            FROM (FROM _ts_pooled UNION ALL BY NAME FROM _ts_averaged)
            GROUP BY {keys} {spellings} model
        )
        SELECT s.model, {named_keys} s.n, s.n_missing, s.n_unscaled, s.season, m.level, m.levels, {names} {more_names}
        FROM {scores} AS s LEFT JOIN _ts_levels AS m USING (model)
        WHERE s.n_matched > 0 OR {shows_left_out}
        ORDER BY s.model ASC {order}$$,
        _ts_scoring_texts(settings)
    ));

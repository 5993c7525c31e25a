-- Points: a row per model, path and time. Whatever follows reads these alone.

-- Takes the matched rows. Adds what their path takes from the history, as far as the settings need it.
-- The forecast of a baseline that is made from the history becomes the last of `vals`. A row that a model lacks has none,
-- and first gets a NULL for each column of the `source`, or the baseline would stand in the first one's slot.
CREATE OR REPLACE TEMP MACRO _ts_with_history(matched, scales, paths, origins, calendars, source, settings) AS TABLE
    WITH _ts_steps AS (FROM _ts_steps_of(paths)),
    _ts_leads AS (FROM _ts_leads_of(paths, origins, calendars)),
    _ts_folds AS (
        -- Paths that are only counted move no other's fold.
        SELECT path, if(
            is_unforecast OR settings['unforecast'] = 'zero', count(*) OVER _ts_so_far, count(*) FILTER (NOT is_unforecast) OVER _ts_so_far
        ) AS fold
        FROM query_table(paths)
        WINDOW _ts_so_far AS (PARTITION BY sid ORDER BY if(cutoff IS NULL, origin, c) ASC, c ASC)
    ),
    _ts_cutoffs AS (FROM _ts_fold_cutoffs(paths, origins, calendars, settings['has_actuals'] AND settings['gaps'] <> 'zero')),
    _ts_to_forecast AS (SELECT *, settings['baseline'] AS model, 0 AS start_at FROM query_table(paths)),
    _ts_blank AS (SELECT [NULL::DOUBLE FOR name IN names] FROM _ts_schema(source)),
    _ts_made AS (SELECT path, t, y_made FROM _ts_baselines('_ts_to_forecast', origins, calendars))
    FROM query(format(
        'SELECT * {}, NULL::BIGINT AS step, NULL::BIGINT AS lead, NULL::BIGINT AS fold, NULL::VARCHAR AS fold_cutoff
        FROM {} LEFT JOIN (SELECT path, season, n_changes, naive_mae, naive_mse FROM _ts_few({})) USING (path) {}',
        if(_ts_is_made(settings['baseline']), 'REPLACE (list_append(coalesce(vals, (FROM _ts_blank)), y_made) AS vals)', ''),
        matched,
        _ts_literal(scales),
        concat(
            CASE WHEN _ts_needs(settings, 'step') THEN ' LEFT JOIN _ts_steps USING (path, t)' END,
            CASE WHEN _ts_needs(settings, 'lead') THEN ' LEFT JOIN _ts_few(''_ts_leads'') USING (path, t)' END,
            CASE WHEN _ts_needs(settings, 'fold') THEN ' LEFT JOIN _ts_folds USING (path)' END,
            CASE WHEN _ts_needs(settings, 'cutoff') THEN ' LEFT JOIN _ts_few(''_ts_cutoffs'') USING (path)' END,
            CASE WHEN _ts_is_made(settings['baseline']) THEN ' LEFT JOIN _ts_few(''_ts_made'') USING (path, t)' END
        )
    ));

-- Takes those rows and the models. Gives the columns of ts_points, the "by" columns, and
--   path, sid, c, t          numbers for the path, its series, its cutoff and the time
--   fold, fold_cutoff        the path's rank in its series, and the text of its last known time if it has a fold but no cutoff
--   is_fitted, is_given, is_made   whether it is a fitted value to leave out, has a row in the forecasts, and is made from the history
--   n_changes                how many changes its scales are the mean of
--   main, y_hat_q, y_copy, pinball, lacks_quantile, lacks_bound, lacks_q   as in read/values.sql
CREATE OR REPLACE TEMP MACRO _ts_points_of(rows, models, settings) AS TABLE
    SELECT
        model, unique_id, cutoff, ds, step, lead, y, y_hat, y_hat_lower, y_hat_upper, level, levels, quantiles, samples,
        coalesce(_ts_given_season(settings['season']), season) AS season, naive_mae, naive_mse,
        path, sid, c, t, fold, fold_cutoff, is_fitted, is_given, is_made, n_changes,
        main, y_hat_q, y_copy, pinball, lacks_quantile, lacks_bound, lacks_q, COLUMNS('^by ')
    FROM _ts_values(rows, models);

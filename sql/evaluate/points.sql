-- From rows of forecasts to points: one per model and key that has an actual.

CREATE OR REPLACE TEMP MACRO _ts_actuals_during(history, origins) AS TABLE
    SELECT series, t, count(*) AS actual_copies, any_value(y) AS actual, any_value(COLUMNS('^by '))
    FROM query_table(history), (SELECT min(first_t) AS earliest, max(last_t) AS latest FROM query_table(origins))
    WHERE t BETWEEN earliest AND latest
    GROUP BY series, t;

CREATE OR REPLACE TEMP MACRO _ts_twice(what, key) AS
    'duplicate ' || what || ': ' || key || ' is given more than once. '
    || 'If another column tells the rows apart, name it with id_col' || if(what = 'forecasts', ', cutoff_col or model_col', '');

-- The rows that have an actual, `y`. The actuals' "by" columns come first, so they keep their names.
CREATE OR REPLACE TEMP MACRO _ts_matched(caller, forecasts, observed, has_own_actuals) AS TABLE
    SELECT a.* EXCLUDE (series, t), f.*, CASE WHEN has_own_actuals THEN own_y ELSE actual END AS y
    FROM query_table(forecasts) AS f LEFT JOIN query_table(observed) AS a USING (series, t)
    WHERE CASE WHEN has_own_actuals THEN own_y IS NOT NULL AND f.t IS NOT NULL ELSE actual_copies IS NOT NULL END
        AND CASE
            WHEN actual_copies > 1 THEN _ts_require(caller, _ts_twice('actuals', _ts_key(unique_id, ds)))
            ELSE has_own_actuals OR actual IS NOT NULL
        END;

CREATE OR REPLACE TEMP MACRO _ts_pinball_at(error, level) AS greatest(level * error, (level - 1) * error);

-- list_avg would skip a missing element, and the point must be skipped instead.
CREATE OR REPLACE TEMP MACRO _ts_mean_of_all(terms) AS
    list_sum(terms) / CASE WHEN list_count(terms) = len(terms) THEN len(terms) END;

-- A row with no model column holds every model. Only one of the two branches survives planning.
CREATE OR REPLACE TEMP MACRO _ts_points(rows, chosen) AS TABLE
    WITH _ts_paired AS (
        SELECT r.*, m.* EXCLUDE (label) FROM query_table(rows) AS r, query_table(chosen) AS m WHERE _ts_is_absent(model_matches)
        UNION ALL
        SELECT r.*, m.* EXCLUDE (label) FROM query_table(rows) AS r JOIN query_table(chosen) AS m USING (label) WHERE NOT _ts_is_absent(model_matches)
    )
    SELECT
        *,
        _ts_read(vals, main_slots) AS main,
        _ts_read(vals, point_slots) AS y_hat,
        _ts_read(vals, q_slots) AS y_hat_q,
        _ts_read(vals, lower_slots) AS y_hat_lower,
        _ts_read(vals, upper_slots) AS y_hat_upper,
        _ts_round_level(1 - level) AS alpha,
        list_transform(quantile_slots, lambda slots: _ts_read(vals, slots)) AS quantiles,
        list_transform(quantiles, lambda quantile, i: _ts_pinball_at(y - quantile, levels[i])) AS losses,
        _ts_mean_of_all(losses) AS pinball,
        _ts_mean_of_all(list_transform(losses, lambda loss: loss * loss)) AS pinball_squared
    FROM _ts_paired;

-- From rows of forecasts to the values of each model.

CREATE OR REPLACE TEMP MACRO _ts_with_spares(vals, pairs) AS
    list_transform(vals, lambda given, slot: coalesce(given, vals[list_filter(pairs, lambda pair: pair[1] = slot)[1][2]]));

CREATE OR REPLACE TEMP MACRO _ts_pinball_at(error, level) AS greatest(level * error, (level - 1) * error);

-- list_avg would skip a missing element, and the point must be skipped instead.
CREATE OR REPLACE TEMP MACRO _ts_mean_of_all(terms) AS
    list_sum(terms) / CASE WHEN list_count(terms) = len(terms) THEN len(terms) END;

-- A lambda is five times as slow as plain arithmetic, so the loss of up to nine levels is written out, a term for each.
CREATE OR REPLACE TEMP MACRO _ts_loss_term(error, level) AS CASE WHEN level IS NULL THEN 0 ELSE _ts_pinball_at(error, level) END;

-- Takes rows (label, vals, y, ...) and models. Gives each row once for each model that it holds, with
--   model, level, alpha, levels   of the model
--   y_hat, y_hat_q, y_hat_lower, y_hat_upper, quantiles
--   main                          the value whose presence makes a point count as scored
--   pinball, pinball_squared      their means over the levels
--   lacks_quantile, lacks_bound, lacks_q   whether a value that the model otherwise gives is missing here
--
-- In a cross join the slots are constants, which cost next to nothing. So models with the same slots share a turn.
CREATE OR REPLACE TEMP MACRO _ts_values(rows, models) AS TABLE
    WITH _ts_shared AS (
        SELECT list(label) AS labels, CASE WHEN NOT is_long THEN model END AS wide_model, COLUMNS('^levels?$|_slots?$')
        FROM query_table(models)
        GROUP BY ALL
    ),
    _ts_turns AS (
        SELECT
            *,
            len(levels) AS n_levels,
            levels[1] AS l1, levels[2] AS l2, levels[3] AS l3, levels[4] AS l4, levels[5] AS l5,
            levels[6] AS l6, levels[7] AS l7, levels[8] AS l8, levels[9] AS l9,
            quantile_slots[1] AS s1, quantile_slots[2] AS s2, quantile_slots[3] AS s3, quantile_slots[4] AS s4, quantile_slots[5] AS s5,
            quantile_slots[6] AS s6, quantile_slots[7] AS s7, quantile_slots[8] AS s8, quantile_slots[9] AS s9
        FROM _ts_shared
    ),
    _ts_paired AS NOT MATERIALIZED (
        SELECT
            coalesce(wide_model, label) AS model,
            * REPLACE (CASE WHEN spare_slots IS NULL THEN vals ELSE _ts_with_spares(vals, spare_slots) END AS vals)
        FROM query_table(rows), _ts_few('_ts_turns')
        WHERE _ts_is_absent(model_matches) OR list_contains(labels, label)
    ),
    _ts_errors AS NOT MATERIALIZED (
        SELECT
            *,
            y - vals[s1] AS e1, y - vals[s2] AS e2, y - vals[s3] AS e3, y - vals[s4] AS e4, y - vals[s5] AS e5,
            y - vals[s6] AS e6, y - vals[s7] AS e7, y - vals[s8] AS e8, y - vals[s9] AS e9,
            vals[main_slot] AS main,
            vals[point_slot] AS y_hat,
            vals[q_slot] AS y_hat_q,
            vals[lower_slot] AS y_hat_lower,
            vals[upper_slot] AS y_hat_upper,
            list_transform(quantile_slots, lambda slot: vals[slot]) AS quantiles
        FROM _ts_paired
    ),
    _ts_losses AS NOT MATERIALIZED (
        SELECT
            *,
            _ts_round_level(1 - level) AS alpha,
            CASE WHEN n_levels > 9 THEN _ts_mean_of_all([_ts_pinball_at(y - quantile, levels[i]) FOR quantile, i IN quantiles]) ELSE (
                _ts_loss_term(e1, l1) + _ts_loss_term(e2, l2) + _ts_loss_term(e3, l3) + _ts_loss_term(e4, l4) + _ts_loss_term(e5, l5)
                + _ts_loss_term(e6, l6) + _ts_loss_term(e7, l7) + _ts_loss_term(e8, l8) + _ts_loss_term(e9, l9)
            ) / n_levels END AS pinball,
            _ts_mean_of_all([pow(_ts_pinball_at(y - quantile, levels[i]), 2) FOR quantile, i IN quantiles]) AS pinball_squared
        FROM _ts_errors
    )
    SELECT
        *,
        levels IS NOT NULL AND pinball IS NULL AS lacks_quantile,
        lower_slot IS NOT NULL AND (y_hat_lower IS NULL OR y_hat_upper IS NULL) AS lacks_bound,
        q_slot IS NOT NULL AND y_hat_q IS NULL AS lacks_q
    FROM _ts_losses;

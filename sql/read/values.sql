-- From rows of forecasts to the values of each model.

CREATE OR REPLACE TEMP MACRO _ts_with_spares(vals, pairs) AS
    list_transform(vals, lambda given, slot: coalesce(given, vals[list_filter(pairs, lambda pair: pair[1] = slot)[1][2]]));

-- The quantiles of some draws, by linear interpolation. The one-element list names them, sorted and without the missing.
CREATE OR REPLACE TEMP MACRO _ts_draw_quantiles(draws, levels) AS
    list_transform([list_sort([x FOR x IN draws IF NOT isnan(x)], 'ASC', 'NULLS LAST')], lambda sorted: [
        _ts_nan_as_null(CASE
            WHEN sorted[floor(place)::BIGINT] = sorted[ceil(place)::BIGINT] THEN sorted[floor(place)::BIGINT]
            ELSE sorted[floor(place)::BIGINT] * (1 - place % 1) + sorted[ceil(place)::BIGINT] * (place % 1)
        END)
        FOR place IN [1 + at_level * (len(sorted) - 1) FOR at_level IN levels]
    ])[1];

-- The value in a slot. For the slot 0, it is the row's own quantile of a level.
CREATE OR REPLACE TEMP MACRO _ts_value_in(slot, at_level, vals, levels, own_levels, own_quantiles) AS
    CASE WHEN _ts_is_list(own_levels) AND slot = 0 THEN _ts_nan_as_null(own_quantiles[list_position(levels, at_level)]) ELSE vals[slot] END;

CREATE OR REPLACE TEMP MACRO _ts_own_levels(levels, quantiles, key) AS
    CASE WHEN len(levels) <> len(quantiles) THEN error('the lists levels and quantiles must have the same length, and differ for ' || key)
        ELSE nullif([_ts_round_level(_ts_x) FOR _ts_x IN levels], [])
    END;

CREATE OR REPLACE TEMP MACRO _ts_pinball_at(error, level) AS error * (level - (error < 0)::DOUBLE);

-- list_avg would skip a missing element, and the point must be skipped instead. The one-element list has the terms computed once.
CREATE OR REPLACE TEMP MACRO _ts_mean_of_all(terms) AS
    list_transform([terms], lambda _ts_terms: CASE WHEN list_count(_ts_terms) = len(_ts_terms) THEN list_avg(_ts_terms) END)[1];

CREATE OR REPLACE TEMP MACRO _ts_mean_pinball(y, quantiles, levels) AS
    _ts_mean_of_all([_ts_pinball_at(y - _ts_quantile, levels[_ts_nth]) FOR _ts_quantile, _ts_nth IN quantiles]);

-- A lambda is five times as slow as plain arithmetic, so the loss of up to nine levels is written out, a term for each.
CREATE OR REPLACE TEMP MACRO _ts_loss_term(error, level) AS CASE WHEN level IS NULL THEN 0 ELSE _ts_pinball_at(error, level) END;

CREATE OR REPLACE TEMP MACRO _ts_error_in(slot, y, vals) AS CASE WHEN slot IS NOT NULL THEN y - vals[slot] END;

-- Takes rows (label, vals, y, ...) and models. Gives each row once for each model that it holds, with
--   model, level                  of the model
--   levels                        the model's, or the row's own
--   y_hat, y_hat_q, y_hat_lower, y_hat_upper, quantiles, samples
--   y_copy                        the forecasts' own column of actuals, beside a table of them
--   main                          the value whose presence makes a point count as scored
--   pinball                       the mean loss over the levels
--   lacks_quantile, lacks_bound, lacks_q   whether a value that the model otherwise gives is missing here
--
-- In a cross join the slots are constants, which cost next to nothing. So models with the same slots share a turn.
CREATE OR REPLACE TEMP MACRO _ts_values(rows, models) AS TABLE
    WITH _ts_shared AS (
        SELECT list(label) AS labels, CASE WHEN NOT is_long THEN model END AS wide_model, is_made, COLUMNS('levels?$|_slots?$')
        FROM query_table(models)
        GROUP BY ALL
    ),
    _ts_turns AS (
        SELECT
            *,
            len(levels) AS n_levels,
            quantile_slots[1] = 0 AS is_listed,
            _ts_tail(level, -1) AS low,
            _ts_tail(level, 1) AS high,
            levels[1] AS l1, levels[2] AS l2, levels[3] AS l3, levels[4] AS l4, levels[5] AS l5,
            levels[6] AS l6, levels[7] AS l7, levels[8] AS l8, levels[9] AS l9,
            quantile_slots[1] AS s1, quantile_slots[2] AS s2, quantile_slots[3] AS s3, quantile_slots[4] AS s4, quantile_slots[5] AS s5,
            quantile_slots[6] AS s6, quantile_slots[7] AS s7, quantile_slots[8] AS s8, quantile_slots[9] AS s9
        FROM _ts_shared
    ),
    _ts_paired AS NOT MATERIALIZED (
        SELECT
            coalesce(wide_model, label) AS model,
            * REPLACE (
                CASE WHEN sample_slots IS NOT NULL THEN list_select(vals, sample_slots) WHEN wide_model IS NULL OR sample_levels IS NOT NULL THEN samples END AS samples,
                CASE WHEN NOT _ts_is_list(own_levels) OR is_listed IS NOT true THEN levels
                    ELSE _ts_own_levels(_ts_numbers_in(own_levels), own_quantiles, _ts_key(unique_id, ds, cutoff))
                END AS levels
            )
        FROM query_table(rows), _ts_few('_ts_turns')
        WHERE _ts_is_absent(model_matches) OR list_contains(labels, label)
    ),
    _ts_drawn AS NOT MATERIALIZED (
        SELECT * REPLACE (CASE WHEN sample_levels IS NULL THEN vals ELSE list_concat(vals, _ts_draw_quantiles(samples, sample_levels)) END AS vals)
        FROM _ts_paired
    ),
    _ts_spared AS NOT MATERIALIZED (
        SELECT * REPLACE (CASE WHEN spare_slots IS NULL THEN vals ELSE _ts_with_spares(vals, spare_slots) END AS vals) FROM _ts_drawn
    ),
    _ts_errors AS NOT MATERIALIZED (
        SELECT
            *,
            _ts_error_in(s1, y, vals) AS e1, _ts_error_in(s2, y, vals) AS e2, _ts_error_in(s3, y, vals) AS e3,
            _ts_error_in(s4, y, vals) AS e4, _ts_error_in(s5, y, vals) AS e5, _ts_error_in(s6, y, vals) AS e6,
            _ts_error_in(s7, y, vals) AS e7, _ts_error_in(s8, y, vals) AS e8, _ts_error_in(s9, y, vals) AS e9,
            _ts_value_in(main_slot, if(point_slot = 0, 0.5, levels[1]), vals, levels, own_levels, own_quantiles) AS main,
            _ts_value_in(point_slot, 0.5, vals, levels, own_levels, own_quantiles) AS y_hat,
            _ts_value_in(q_slot, q_level, vals, levels, own_levels, own_quantiles) AS y_hat_q,
            _ts_value_in(lower_slot, low, vals, levels, own_levels, own_quantiles) AS y_hat_lower,
            _ts_value_in(upper_slot, high, vals, levels, own_levels, own_quantiles) AS y_hat_upper,
            vals[copy_slot] AS y_copy
        FROM _ts_spared
    ),
    _ts_losses AS NOT MATERIALIZED (
        SELECT
            *,
            -- Beside `pinball`, so that it is made only for the rows whose loss needs it.
            CASE WHEN _ts_is_list(own_levels) AND is_listed
                THEN [_ts_nan_as_null(x) FOR x IN CASE WHEN levels IS NOT NULL THEN own_quantiles END]
                ELSE list_transform(quantile_slots, lambda slot: vals[slot])
            END AS quantiles,
            CASE WHEN n_levels > 9 OR is_listed THEN _ts_mean_pinball(y, quantiles, levels) ELSE (
                _ts_loss_term(e1, l1) + _ts_loss_term(e2, l2) + _ts_loss_term(e3, l3) + _ts_loss_term(e4, l4) + _ts_loss_term(e5, l5)
                + _ts_loss_term(e6, l6) + _ts_loss_term(e7, l7) + _ts_loss_term(e8, l8) + _ts_loss_term(e9, l9)
            ) / n_levels END AS pinball
        FROM _ts_errors
    )
    SELECT
        *,
        n_levels IS NOT NULL AND pinball IS NULL AS lacks_quantile,
        lower_slot IS NOT NULL AND (y_hat_lower IS NULL OR y_hat_upper IS NULL) AS lacks_bound,
        q_slot IS NOT NULL AND y_hat_q IS NULL AS lacks_q
    FROM _ts_losses;

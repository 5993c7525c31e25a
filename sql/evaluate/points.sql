-- From rows of forecasts to points: one per model and key.

CREATE OR REPLACE TEMP MACRO _ts_with_spares(vals, pairs) AS
    list_transform(vals, lambda given, slot: coalesce(given, vals[list_filter(pairs, lambda pair: pair[1] = slot)[1][2]]));

CREATE OR REPLACE TEMP MACRO _ts_pinball_at(error, level) AS greatest(level * error, (level - 1) * error);

-- list_avg would skip a missing element, and the point must be skipped instead.
CREATE OR REPLACE TEMP MACRO _ts_mean_of_all(terms) AS
    list_sum(terms) / CASE WHEN list_count(terms) = len(terms) THEN len(terms) END;

-- A lambda is five times as slow as plain arithmetic, so the loss of up to nine levels is written out.
CREATE OR REPLACE TEMP MACRO _ts_for_nine(template, separator) AS _ts_for(template, range(1, 10), separator);

-- Each row once for each model that it holds: one in a long file, all in a wide one. In a cross join the
-- slots are constants, which cost next to nothing. So models with the same slots share a turn.
CREATE OR REPLACE TEMP MACRO _ts_points(rows, chosen) AS TABLE
    WITH _ts_shared AS (
        SELECT list(label) AS labels, CASE WHEN NOT is_long THEN model END AS wide_model, COLUMNS('^levels?$|_slots?$')
        FROM query_table(chosen)
        GROUP BY ALL
    ),
    _ts_turns AS (
        FROM query(format(
            'SELECT *, len(levels) AS n_levels, {} FROM _ts_shared',
            _ts_for_nine('levels[{0}] AS level_{0}, quantile_slots[{0}] AS slot_{0}', ', ')
        ))
    ),
    _ts_paired AS NOT MATERIALIZED (
        SELECT
            coalesce(wide_model, label) AS model,
            * REPLACE (CASE WHEN spare_slots IS NULL THEN vals ELSE _ts_with_spares(vals, spare_slots) END AS vals)
        FROM query_table(rows), _ts_few('_ts_turns')
        WHERE _ts_is_absent(model_matches) OR list_contains(labels, label)
    )
    FROM query(format($$
        SELECT
            *,
            vals[main_slot] AS main,
            vals[point_slot] AS y_hat,
            vals[q_slot] AS y_hat_q,
            vals[lower_slot] AS y_hat_lower,
            vals[upper_slot] AS y_hat_upper,
            _ts_round_level(1 - level) AS alpha,
            list_transform(quantile_slots, lambda slot: vals[slot]) AS quantiles,
            list_transform(quantiles, lambda quantile, i: _ts_pinball_at(y - quantile, levels[i])) AS losses,
            CASE WHEN n_levels > 9 THEN _ts_mean_of_all(losses) ELSE ({}) / n_levels END AS pinball,
            _ts_mean_of_all(list_transform(losses, lambda loss: loss * loss)) AS pinball_squared
        FROM (SELECT *, {} FROM _ts_paired)$$,
        _ts_for_nine('CASE WHEN n_levels >= {0} THEN _ts_pinball_at(error_{0}, level_{0}) ELSE 0 END', ' + '),
        _ts_for_nine('CASE WHEN n_levels >= {0} THEN y - vals[slot_{0}] END AS error_{0}', ', ')
    ));

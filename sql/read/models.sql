-- Where each model's forecasts stand in a row.
--
-- A macro cannot write SQL for the columns it finds. So each row packs its numbers into one list, `vals`,
-- and a small table with a row per model says which slots of that list to read.

-- A model's draws give it eleven more numbers, at the end of `vals`: their deciles, then their interval.
CREATE OR REPLACE TEMP MACRO _ts_sample_levels(level) AS
    [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, _ts_tail(coalesce(level, 0.8), -1), _ts_tail(coalesce(level, 0.8), 1)];

CREATE OR REPLACE TEMP MACRO _ts_numbers_in(cell) AS
    CASE WHEN _ts_is_list(cell) THEN TRY_CAST(cell AS DOUBLE[]) END;

CREATE OR REPLACE TEMP MACRO _ts_slots_at(offers, at_level) AS [o.slot FOR o IN offers IF o.level = at_level];

-- A wide file's models are columns, whose names match in any letter case.
CREATE OR REPLACE TEMP MACRO _ts_is_named(model, is_long, names) AS
    if(is_long, list_contains(names, model), _ts_among(model, names));

-- Told from types alone, so that the columns are not read at all.
CREATE OR REPLACE TEMP MACRO _ts_is_spared(model_matches, levels) AS _ts_is_absent(model_matches) AND NOT _ts_is_list(levels);

-- One row per value of the model column (one in all, without it), with the count of values in each slot, and the
-- levels that its rows list. Models in a long file need not fill the same columns. Other files are spared this pass.
CREATE OR REPLACE TEMP MACRO _ts_read_labels(rows) AS TABLE
    SELECT
        coalesce(_ts_model::VARCHAR, 'forecast') COLLATE C AS label,
        list_value(UNPACK(count(
            if(_ts_is_spared(_ts_model_matches, _ts_levels), 1, _ts_number(COLUMNS(lambda c: NOT prefix(c, '_ts_'))))
        ))) AS filled,
        count(if(_ts_is_spared(_ts_model_matches, _ts_levels), 1, _ts_numbers_in(_ts_samples)[1])) > 0 AS has_samples,
        CASE WHEN _ts_is_list(any_value(_ts_levels)) THEN list_distinct(flatten(list(DISTINCT _ts_numbers_in(_ts_levels)))) END AS listed,
        min(_ts_number(_ts_confidence)) AS least_confidence,
        max(_ts_number(_ts_confidence)) AS most_confidence
    FROM query_table(rows)
    GROUP BY 1;

-- One row per model: its level, its levels, and the slots of each thing that is scored.
-- The slot 0 stands for the row's own list of quantiles, and those below 0 for the quantiles of its draws.
CREATE OR REPLACE TEMP MACRO _ts_slots_of(columns, labels, asked_level, asked_quantile) AS TABLE
    WITH _ts_stated AS (
        SELECT *, _ts_share(least_confidence) AS confidence, asked_level AS asked, _ts_round_level(asked_quantile) AS q
        FROM query_table(labels)
    ),
    _ts_offers AS (
        SELECT *, {
            rank: role IN ('lower', 'upper'),
            slot: slot,
            name: column_name,
            level: coalesce(c.level, _ts_tail(coalesce(confidence, asked), MAP {'lower': -1, 'upper': 1}[role]))
        } AS offer, CASE WHEN role = 'levels' OR if(role = 'samples', has_samples, filled[slot] > 0) THEN role END AS given
        FROM _ts_stated, query_table(columns) AS c
        WHERE (_ts_holds_forecast(role) OR (is_long AND is_number AND lower(column_name) = 'mean')) AND NOT (is_long AND is_aside)
    ),
    _ts_offered AS (
        SELECT
            label, coalesce(model, label) AS model, confidence, least_confidence, most_confidence, asked, q, is_long, wanted,
            -- `mean` is carried beside another point column, but serves a model that leaves that one empty.
            coalesce(list(offer) FILTER (given = 'point'), list(offer) FILTER (given = 'carried'), []) AS points,
            coalesce(list(offer) FILTER (given = 'lower'), []) AS lowers,
            coalesce(list(offer) FILTER (given = 'upper'), []) AS uppers,
            list_sort(list(offer) FILTER (given IS NOT NULL AND offer.level IS NOT NULL), 'ASC', 'NULLS LAST') AS in_columns,
            list(slot ORDER BY number ASC) FILTER (given = 'draw') AS sample_slots,
            coalesce(bool_or(given IN ('draw', 'samples')), false) AS is_sampled,
            coalesce(any_value(listed) FILTER (given = 'levels'), []) AS listed
        FROM _ts_offers
        GROUP BY ALL
    ),
    _ts_known AS (
        SELECT
            *,
            list_concat(
                [{rank: false, slot: 0, name: NULL, level: at_level} FOR at_level IN list_distinct([_ts_round_level(x) FOR x IN listed])],
                in_columns,
                [{rank: i > 9, slot: i - 12, name: NULL, level: at_level} FOR at_level, i IN sample_levels]
            ) AS known
        FROM (SELECT *, CASE WHEN is_sampled THEN _ts_sample_levels(asked)::DOUBLE[] END AS sample_levels FROM _ts_offered)
    ),
    _ts_levelled AS (
        SELECT
            *,
            list_sort(list_distinct([o.level FOR o IN known IF if(listed = [], o.slot NOT IN (-2, -1), o.slot = 0)]), 'ASC') AS levels,
            [o.level FOR o IN known] AS known_levels,
            lowers <> [] AND uppers <> [] AND coalesce(confidence, asked) IS NULL AND len(listed) < 2 AS is_unlabelled
        FROM _ts_known
    ),
    _ts_placed AS (
        SELECT
            *,
            [_ts_slots_at(known, at_level) FOR at_level IN levels] AS level_slots,
            list_max([
                _ts_round_level(1 - 2 * low) FOR low IN known_levels
                IF low > 0 AND low < 0.5 AND list_contains(known_levels, _ts_round_level(1 - low))
                    AND NOT is_unlabelled AND coalesce(abs(1 - 2 * low - asked) < 2e-7, true)
            ]) AS level,
            coalesce(points[1].slot, known[list_position(known_levels, 0.5)].slot) AS point_slot
        FROM _ts_levelled
    )
    SELECT
        label,
        model,
        is_long,
        wanted,
        asked,
        level,
        nullif(levels, []) AS levels,
        point_slot,
        if(is_unlabelled, lowers[1].slot, known[list_position(known_levels, _ts_tail(level, -1))].slot) AS lower_slot,
        if(is_unlabelled, uppers[1].slot, known[list_position(known_levels, _ts_tail(level, 1))].slot) AS upper_slot,
        CASE WHEN levels <> [] THEN [slots[1] FOR slots IN level_slots] END AS quantile_slots,
        -- Files that are united by name may hold one level under two names: its slot, then a spare one.
        nullif([slots FOR slots IN level_slots IF slots[1] > 0 AND slots[2] NOT IN (-2, -1)], []) AS spare_slots,
        sample_slots,
        sample_levels,
        -- A point forecast stands for the median, and for any quantile when the model gives none.
        CASE
            WHEN list_contains(levels, q) THEN level_slots[list_position(levels, q)][1]
            WHEN q = 0.5 OR levels = [] THEN point_slot
        END AS q_slot,
        q AS q_level,
        -- The value whose presence makes a point count as scored.
        coalesce(point_slot, level_slots[1][1], lower_slot) AS main_slot,
        CASE
            WHEN most_confidence - least_confidence > 1e-7
                THEN format('confidence_level is both {} and {} for {}; score one at a time', least_confidence, most_confidence, model)
            WHEN confidence NOT BETWEEN 1e-7 AND 1 - 1e-7
                THEN format('confidence_level must be a share such as 0.8 or a percentage such as 80 for {}', model)
            WHEN len(levels) > 1000 THEN format('{} has {} quantile levels, and the limit is 1,000', model, len(levels))
            WHEN listed <> [] AND (levels[1] < 0 OR levels[-1] > 1) THEN format('the levels of {} must lie between 0 and 1', model)
            WHEN greatest(len(points), len(lowers), len(uppers)) > 1
                THEN format('{} could each be the same value of {}; drop one, or pick with models', _ts_join(
                    [o.name FOR o IN list_sort(if(len(points) > 1, points, lowers || uppers), 'ASC', 'NULLS LAST')], ' and '
                ), model)
        END AS problem
    FROM _ts_placed;

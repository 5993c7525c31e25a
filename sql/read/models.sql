-- Where each model's forecasts stand in a row.
--
-- A macro cannot write SQL for the columns it finds. So each row packs its numbers into one list, `vals`,
-- and a small table with a row per model says which slots of that list to read.

-- The slots of `vals` past the file's own columns: the deciles of the samples, then their interval.
CREATE OR REPLACE TEMP MACRO _ts_sample_levels(level) AS
    list_transform([coalesce(level, 0.8)], lambda _ts_width:
        [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, _ts_tail(_ts_width, -1), _ts_tail(_ts_width, 1)]
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_draws(samples) AS
    CASE WHEN _ts_is_list(samples) THEN TRY_CAST(samples AS DOUBLE[]) END;

CREATE OR REPLACE TEMP MACRO _ts_without_nan(numbers) AS list_transform(numbers, lambda _ts_x: _ts_nan_as_null(_ts_x));

CREATE OR REPLACE TEMP MACRO _ts_slots_at(offers, wanted) AS [o.slot FOR o IN offers IF o.level = wanted];

-- A wide file's models are columns, whose names match in any letter case.
CREATE OR REPLACE TEMP MACRO _ts_is_named(model, is_long, names) AS
    if(is_long, list_contains(names, model), _ts_among(model, names));

-- One row per value of the model column (one in all, without it), with the count of values in each slot.
-- Models in a long file need not fill the same columns. Other files are spared this pass.
CREATE OR REPLACE TEMP MACRO _ts_read_labels(rows) AS TABLE
    SELECT
        coalesce(_ts_model::VARCHAR, 'forecast') COLLATE C AS label,
        list_value(UNPACK(count(
            if(_ts_is_absent(_ts_model_matches), 1, _ts_number(COLUMNS(lambda c: NOT prefix(c, '_ts_'))))
        ))) AS filled,
        count(if(_ts_is_absent(_ts_model_matches), 1, _ts_draws(_ts_samples)[1])) > 0 AS has_samples,
        min(_ts_number(_ts_confidence)) AS least_confidence,
        max(_ts_number(_ts_confidence)) AS most_confidence
    FROM query_table(rows)
    GROUP BY ALL;

-- One row per model: its level, its levels, and the slots of each thing that is scored.
CREATE OR REPLACE TEMP MACRO _ts_slots_of(columns, labels, asked_level, asked_quantile) AS TABLE
    WITH _ts_stated AS (
        SELECT *, _ts_share(least_confidence) AS confidence, asked_level AS asked, _ts_round_level(asked_quantile) AS q
        FROM query_table(labels)
    ),
    _ts_offered AS (
        SELECT
            label,
            coalesce(c.model, label) AS model,
            confidence,
            least_confidence,
            most_confidence,
            asked,
            q,
            is_long,
            len(filled) AS width,
            list_sort(coalesce(list({
                rank: role IN ('lower', 'upper'),
                slot: slot,
                role: role,
                name: column_name,
                level: coalesce(c.level, _ts_tail(coalesce(confidence, asked), MAP {'lower': -1, 'upper': 1}[role]))
            }) FILTER (if(role = 'samples', has_samples, filled[slot] > 0)), []), 'ASC', 'NULLS LAST') AS offers
        FROM _ts_stated, query_table(columns) AS c
        WHERE role IN ('point', 'quantile', 'lower', 'upper', 'samples') OR (is_long AND is_number AND lower(column_name) = 'mean')
        GROUP BY ALL
    ),
    _ts_sorted AS (
        SELECT
            * EXCLUDE (offers),
            -- `mean` is carried beside another point column, but serves a model that leaves that one empty.
            coalesce(
                nullif(list_filter(offers, lambda o: o.role = 'point'), []),
                list_filter(offers, lambda o: o.role = 'carried')
            ) AS points,
            list_filter(offers, lambda o: o.role = 'lower') AS lowers,
            list_filter(offers, lambda o: o.role = 'upper') AS uppers,
            list_filter(offers, lambda o: o.level IS NOT NULL) || CASE
                WHEN list_filter(offers, lambda o: o.role = 'samples') = [] THEN []
                ELSE list_transform(_ts_sample_levels(asked), lambda at_level, i:
                    {rank: i > 9, slot: width + i, role: 'samples', name: NULL, level: at_level})
            END AS known
        FROM _ts_offered
    ),
    _ts_levelled AS (
        SELECT
            *,
            list_sort(list_distinct([o.level FOR o IN known IF o.slot <= width + 9]), 'ASC') AS levels,
            lowers <> [] AND uppers <> [] AND coalesce(confidence, asked) IS NULL AS is_unlabelled,
            list_max([
                _ts_round_level(1 - 2 * o.level) FOR o IN known
                IF o.level < 0.5 AND list_contains([p.level FOR p IN known], _ts_round_level(1 - o.level))
                    AND NOT is_unlabelled AND coalesce(abs(1 - 2 * o.level - asked) < 2e-7, true)
            ]) AS level
        FROM _ts_sorted
    )
    SELECT
        label,
        model,
        is_long,
        asked,
        level,
        nullif(levels, []) AS levels,
        coalesce(points[1].slot, _ts_slots_at(known, 0.5)[1]) AS point_slot,
        if(is_unlabelled, lowers[1].slot, _ts_slots_at(known, _ts_tail(level, -1))[1]) AS lower_slot,
        if(is_unlabelled, uppers[1].slot, _ts_slots_at(known, _ts_tail(level, 1))[1]) AS upper_slot,
        nullif([slots[1] FOR slots IN level_slots], []) AS quantile_slots,
        -- Files that are united by name may hold one level under two names: its slot, then a spare one.
        nullif([slots FOR slots IN level_slots IF len(slots) > 1 AND slots[2] <= width + 9], []) AS spare_slots,
        -- A point forecast stands for the median, and for any quantile when the model gives none.
        CASE
            WHEN list_contains(levels, q) THEN level_slots[list_position(levels, q)][1]
            WHEN q = 0.5 OR levels = [] THEN point_slot
        END AS q_slot,
        -- The value whose presence makes a point count as scored.
        coalesce(point_slot, level_slots[1][1], lower_slot) AS main_slot,
        CASE
            WHEN most_confidence - least_confidence > 1e-7
                THEN format('confidence_level is both {} and {} for {}; score one at a time', least_confidence, most_confidence, model)
            WHEN confidence NOT BETWEEN 1e-7 AND 1 - 1e-7
                THEN format('confidence_level must be a share such as 0.8 or a percentage such as 80 for {}', model)
            WHEN greatest(len(points), len(lowers), len(uppers)) > 1
                THEN format('{} could each be the same value of {}; drop one, or pick with models',
                            _ts_join([o.name FOR o IN if(len(points) > 1, points, lowers || uppers)], ' and '), model)
        END AS problem
    FROM (SELECT *, [_ts_slots_at(known, at_level) FOR at_level IN levels] AS level_slots FROM _ts_levelled);

-- The labels of a whole table, from those of its pieces.
CREATE OR REPLACE TEMP MACRO _ts_merged_labels(pieces) AS TABLE
    SELECT
        label,
        list_reduce(list(filled), lambda so_far, more: list_transform(so_far, lambda n, slot: n + more[slot])) AS filled,
        bool_or(has_samples) AS has_samples,
        min(least_confidence) AS least_confidence,
        max(most_confidence) AS most_confidence
    FROM query_table(pieces)
    GROUP BY label;

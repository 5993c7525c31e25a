-- The baseline forecasts of many paths at once. They equal ts_naive and its like on each path's history, with a missing
-- value for each absent row. But they look up the values they need, so a path costs the same however long its history is.

-- The value at a place in the list or, if that is missing, the latest one a whole number of periods before it.
CREATE OR REPLACE TEMP MACRO _ts_last_known(history, first_place, place, period) AS
    CASE WHEN place >= first_place THEN
        coalesce(history[place], list_any_value(list_select(history, generate_series(place, first_place, -period))))
    END;

-- Takes paths with a `model`, and `start_at`, the position at which a sliding window begins. Gives model, path, t and y_made.
CREATE OR REPLACE TEMP MACRO _ts_baselines(paths, origins, calendars) AS TABLE
    WITH _ts_on_open_steps AS NOT MATERIALIZED (
        SELECT *, CASE WHEN ranks[-1] >= len(ys) THEN _ts_padded(ys, ranks, ranks[-1], NULL) ELSE ys END AS by_rank
        FROM (SELECT *, _ts_ranks(grid, positions) AS ranks FROM query_table(calendars))
    ),
    -- A place counts open steps from 1, or rows where the season does.
    _ts_targeted AS (
        SELECT *, its.model AS model, open_lag IS NULL AND its.model IN ('seasonal_naive', 'naive2') AS counts_rows
        FROM _ts_targets_of(paths, origins, '_ts_on_open_steps')
    ),
    _ts_placed AS (
        SELECT
            its, ys, by_rank, model, counts_rows,
            coalesce(open_lag, season) AS period,
            places[1] AS first_place,
            places[2] AS last_place,
            [CASE WHEN place > places[2] THEN place - places[2] END FOR place IN places[3:]] AS leads
        FROM (
            SELECT *, [
                if(counts_rows AND positions IS NOT NULL, _ts_count_up_to(positions, pos), _ts_rank(grid, pos) + 1)
                FOR pos IN [its.start_at, its.origin_at] || targets
            ] AS places
            FROM _ts_targeted
        )
    ),
    _ts_anchored AS (
        SELECT
            *,
            CASE WHEN model IN ('naive', 'drift') THEN _ts_last_known(by_rank, first_place, last_place, 1) END AS last_y,
            CASE
                WHEN model <> 'drift' THEN NULL
                WHEN by_rank[first_place] IS NOT NULL THEN first_place
                ELSE list_min([place FOR place IN generate_series(first_place, last_place) IF by_rank[place] IS NOT NULL])
            END AS first_known,
            -- Naive2 alone reads the whole history, on which its test of seasonality is defined.
            CASE WHEN model = 'naive2' AND last_place >= first_place AND list_max(leads) <= 1000000 THEN ts_naive2(
                [if(counts_rows, ys[place], by_rank[place]) FOR place IN generate_series(first_place, last_place)], list_max(leads), period
            ) END AS adjusted
        FROM _ts_placed
    ),
    _ts_forecast AS (
        SELECT model, its.path AS path, its.times AS times, [
            CASE
                WHEN lead IS NULL THEN NULL
                WHEN model = 'naive' THEN last_y
                WHEN model = 'drift' THEN last_y + lead * ((last_y - by_rank[first_known]) / nullif(last_place - first_known, 0))
                WHEN model = 'naive2' THEN adjusted[lead]
                WHEN last_place - first_place + 1 < period THEN NULL
                WHEN counts_rows THEN _ts_last_known(ys, first_place, last_place - period + (lead - 1) % period + 1, period)
                ELSE _ts_last_known(by_rank, first_place, last_place - period + (lead - 1) % period + 1, period)
            END FOR lead IN leads
        ] AS made
        FROM _ts_anchored
    )
    SELECT model, path, t, _ts_nan_as_null(value) AS y_made
    FROM (SELECT model, path, unnest(times) AS t, unnest(made) AS value FROM _ts_forecast);

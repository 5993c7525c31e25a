-- A random whole number that depends on its arguments alone. random() and hash() vary with threads or versions.
CREATE OR REPLACE TEMP MACRO _ts_random(seed, stream, draw) AS
    (md5_number(concat_ws(' ', seed, stream, draw)) >> 65)::BIGINT;

CREATE OR REPLACE TEMP MACRO _ts_resample_count(given) AS
    CASE
        WHEN given IS NULL THEN 0
        WHEN regexp_full_match(given::VARCHAR, '\d+(\.0*)?') AND TRY_CAST(given AS BIGINT) <= 100_000 THEN TRY_CAST(given AS BIGINT)
        ELSE error('ts_leaderboard: n_resamples must be a whole number from 0 to 100,000, not ' || given::VARCHAR)
    END;

-- Resamples each group's tasks with replacement, the same ones for every model. `results` names a table of (part, model,
-- task, half_wins, rivals, units). Gives their sums per part, model and resample, and n_ratios, the units summed.
--
-- Beyond 2,000 tasks, they are dealt at random into 2,000 bundles, and those are resampled. That estimates
-- the same spread, with less added noise than 1,000 resamples have anyway, at a cost that stops growing.
CREATE OR REPLACE TEMP MACRO _ts_resample(results, n_resamples, seed) AS TABLE
    WITH _ts_dealt AS (
        SELECT part, task, (row_number() OVER (PARTITION BY part ORDER BY _ts_random(seed, 'deal', place) ASC, place ASC) - 1) % 2000 AS bundle
        FROM (SELECT part, task, row_number() OVER (PARTITION BY part ORDER BY task ASC) AS place FROM query_table(results) GROUP BY part, task)
    ),
    _ts_bundles AS (
        SELECT
            part, model, bundle,
            sum(half_wins)::BIGINT AS half_wins, sum(rivals)::BIGINT AS rivals, sum(units) AS units, count(units) AS n_ratios
        FROM query_table(results) JOIN _ts_dealt USING (part, task)
        GROUP BY ALL
    ),
    -- With range() in FROM the planner knows that the draws are many, so it streams them and holds the bundles.
    -- The groups share the random numbers, which are most of the work.
    _ts_numbers AS (
        SELECT resample, draw, _ts_random(seed, resample, draw) AS number
        FROM range(n_resamples) AS _ts_resamples(resample), (SELECT DISTINCT bundle AS draw FROM _ts_dealt)
    ),
    _ts_draws AS (
        SELECT part, resample, number % n_bundles AS bundle
        FROM _ts_numbers JOIN (SELECT part, bundle AS draw, count(*) OVER (PARTITION BY part) AS n_bundles FROM _ts_dealt GROUP BY part, bundle) USING (draw)
    )
    SELECT part, model, resample, sum(half_wins) AS half_wins, sum(rivals) AS rivals, sum(units) AS units, sum(n_ratios) AS n_ratios
    FROM _ts_draws JOIN _ts_bundles USING (part, bundle)
    GROUP BY ALL;

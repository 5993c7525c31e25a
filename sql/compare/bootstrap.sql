-- A random whole number that depends on its arguments alone. random() and hash() vary with threads or versions.
CREATE OR REPLACE TEMP MACRO _ts_random(seed, stream, draw) AS
    (md5_number(concat_ws(' ', seed, stream, draw)) >> 65)::BIGINT;

-- Resamples the tasks with replacement, the same ones for every model. `results` names a table of
-- (model, task, half_wins, units); the result has their sums and `n`, the tasks drawn, per model and resample.
--
-- Beyond 2,000 tasks, they are dealt at random into 2,000 bundles, and those are resampled. That estimates
-- the same spread, with less added noise than 1,000 resamples have anyway, at a cost that stops growing.
CREATE OR REPLACE TEMP MACRO _ts_resample(results, n_resamples, seed) AS TABLE
    WITH _ts_dealt AS (
        SELECT task, (row_number() OVER (ORDER BY _ts_random(seed, 'deal', place), place) - 1) % 2000 AS bundle
        FROM (SELECT task, row_number() OVER (ORDER BY task) AS place FROM query_table(results) GROUP BY task)
    ),
    _ts_bundles AS (
        SELECT model, bundle, count(*) AS n, sum(half_wins) AS half_wins, sum(units) AS units
        FROM query_table(results) JOIN _ts_dealt USING (task)
        GROUP BY ALL
    ),
    _ts_draws AS (
        SELECT resample, _ts_random(seed, resample, draw) % n_bundles AS bundle
        FROM
            (SELECT unnest(range(n_resamples)) AS resample),
            (SELECT count(DISTINCT bundle) AS n_bundles, unnest(range(count(DISTINCT bundle))) AS draw FROM _ts_dealt)
    )
    SELECT model, resample, sum(n) AS n, sum(half_wins) AS half_wins, sum(units) AS units
    FROM _ts_draws JOIN _ts_bundles USING (bundle)
    GROUP BY ALL;

CREATE OR REPLACE TEMP MACRO _ts_bin_count(given) AS
    CASE
        WHEN TRY_CAST(given AS DOUBLE) BETWEEN 1 AND 1000 AND TRY_CAST(given AS DOUBLE) % 1 = 0 THEN TRY_CAST(given AS BIGINT)
        ELSE error('ts_pit: bins must be a whole number from 1 to 1,000, not ' || coalesce(given::VARCHAR, 'NULL'))
    END;

CREATE OR REPLACE TEMP MACRO _ts_spreads_ties(ties) AS
    CASE WHEN ties::VARCHAR <> 'spread' THEN error('ts_pit: ties must be ''spread'', or left out, not ' || ties::VARCHAR) ELSE ties IS NOT NULL END;

-- Takes points (model, y, levels, quantiles, samples). Gives a row per model and bin: model, lower, upper, share.
CREATE OR REPLACE TEMP MACRO _ts_pit_shares(points, bins, spreads) AS TABLE
    WITH _ts_even AS (SELECT bins AS n_bins),
    _ts_given AS NOT MATERIALIZED (
        SELECT model COLLATE C AS model, y, levels, quantiles, list_filter(samples, lambda x: NOT isnan(x)) AS draws
        FROM query_table(points)
        WHERE y IS NOT NULL
    ),
    -- Draws put a point in one of the even bins. Whole numbers keep a share of exactly 0.3 out of the bin above.
    -- Quantiles put it between two of its levels, or below or above them all.
    -- To be spread, an actual that equals some draws has the shares below it and up to it, `tied`.
    -- One that equals some quantiles reaches one bin further for each.
    _ts_placed AS (
        SELECT
            model,
            CASE WHEN len(draws) > 0 THEN NULL ELSE levels END AS own_levels,
            CASE
                WHEN len(draws) > 0 THEN greatest((len([x FOR x IN draws IF x <= y]) * n_bins + len(draws) - 1) // len(draws), 1)
                WHEN len(levels) > 0 AND list_count(quantiles) = len(levels) THEN len([q FOR q IN quantiles IF q < y]) + 1
            END AS place,
            CASE WHEN spreads AND list_contains(draws, y)
                THEN [len([x FOR x IN draws IF x < y])::DOUBLE / len(draws), len([x FOR x IN draws IF x <= y])::DOUBLE / len(draws)]
            END AS tied,
            CASE WHEN spreads AND own_levels IS NOT NULL THEN len([q FOR q IN quantiles IF q = y]) ELSE 0 END AS reach,
            count(*) AS n
        FROM _ts_given, _ts_even
        GROUP BY ALL
    ),
    _ts_counted AS MATERIALIZED (
        SELECT
            model, n,
            [0] || coalesce(own_levels, [i::DOUBLE / n_bins FOR i IN range(1, n_bins)]) || [1] AS edges,
            coalesce(tied[1], edges[place]) AS low, coalesce(tied[2], edges[place + 1 + reach]) AS high,
            sum(n) OVER (PARTITION BY model) AS n_points
        FROM _ts_placed, _ts_even
        WHERE place IS NOT NULL
    ),
    _ts_bins AS (
        SELECT model, lag(edge) OVER (PARTITION BY model ORDER BY edge ASC) AS lower, edge AS upper
        FROM (SELECT DISTINCT model, unnest(edges) AS edge FROM (SELECT DISTINCT model, edges FROM _ts_counted))
    )
    -- Each point is spread evenly from its `low` to its `high`: over several bins if it is tied, or has fewer levels than others.
    SELECT b.model, lower, upper, coalesce(sum(n * ((least(upper, high) - greatest(lower, low)) / (high - low)) / n_points), 0) AS share
    FROM _ts_bins AS b LEFT JOIN _ts_counted AS p ON b.model = p.model AND low < upper AND lower < high
    WHERE lower IS NOT NULL
    GROUP BY b.model, lower, upper;

-- The PIT histogram: the share of actuals that fall in each part of their forecast distribution. For a calibrated
-- model it is the bin's width. Samples have `bins` even bins, and quantiles the bins between their levels.
-- For counts, pass ties := 'spread': an actual that equals some draws or quantiles is then spread over the levels that they cover.
CREATE OR REPLACE TEMP MACRO ts_pit(
    forecasts, actuals := NULL, bins := 10,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL,
    gaps := 'missing', cutoff := NULL, keep_fitted := false, ties := NULL
) AS TABLE
    WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open(forecasts, _ts_names(id_col) || _ts_names(model_col)))),
    _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open(actuals, id_col)))
    FROM query(_ts_run(_ts_pit_sql(bins, ties), _ts_options(
        'ts_pit', actuals IS NOT NULL, id_col, time_col, target_col, cutoff_col, model_col, models,
        season := 1, gaps := gaps, cutoff := cutoff, keep_fitted := keep_fitted
    )));

CREATE OR REPLACE TEMP MACRO _ts_pit_sql(bins, ties) AS
    format($$
        WITH _ts_histogram AS MATERIALIZED (FROM _ts_pit_shares('_ts_points', {}::BIGINT, {}))
        FROM _ts_unless('_ts_histogram', 'ts_pit', (
            SELECT CASE WHEN count(*) = 0 THEN 'no model has quantiles, samples or intervals of a known level' END FROM _ts_histogram
        ))
        ORDER BY model ASC, lower ASC$$,
        _ts_bin_count(bins), _ts_spreads_ties(ties)
    );

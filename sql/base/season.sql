-- The season that the spacing of the times suggests.

CREATE OR REPLACE TEMP MACRO _ts_season_of_spacing(days) AS
    CASE
        WHEN days < 1.001 / 24 THEN round(1 / days)::BIGINT
        WHEN days BETWEEN 0.95 AND 1.05 THEN 7  -- a day is 23 or 25 hours when the clocks change
        WHEN days BETWEEN 6.95 AND 7.05 THEN 52
        WHEN days BETWEEN 27 AND 34 THEN 12     -- wide enough for each month's last working day
        WHEN days BETWEEN 87 AND 95 THEN 4
        ELSE 1
    END;

-- Day 0, 1970-01-01, was a Thursday.
CREATE OR REPLACE TEMP MACRO _ts_is_weekend(day) AS (day % 7 + 7) % 7 IN (2, 3);

-- One row, `season`: that of the most common step within a series. `times` has series, ds and t.
-- Steps between series would mislead (weekly series that end on different days), and sorting all
-- the rows would cost more than the scores, so it reads at most 200 of the series named in `among`.
CREATE OR REPLACE TEMP MACRO _ts_season(times, among := NULL) AS TABLE
    WITH _ts_sampled AS (
        SELECT series FROM query_table(coalesce(among, times)) GROUP BY series ORDER BY md5(series) LIMIT 200
    ),
    _ts_steps AS (
        SELECT ds, t / 864e8 AS day, (t - lag(t) OVER (PARTITION BY series ORDER BY t)) / 864e8 AS days
        FROM query_table(times) SEMI JOIN _ts_sampled USING (series)
    ),
    _ts_votes AS (
        SELECT
            CASE WHEN days > 0 THEN _ts_season_of_spacing(days) END AS season,
            count(*) FILTER (days > 0) AS votes,
            min(days) AS shortest,
            max(days) AS longest,
            any_value(ds) AS example,
            bool_or(_ts_is_weekend(floor(day))) AS weekend,
            -- Midnight east of Greenwich is the evening before in UTC.
            bool_or(_ts_is_weekend(round(day))) AS weekend_rounded
        FROM _ts_steps
        GROUP BY ALL
    )
    SELECT
        CASE
            WHEN max(votes) IS NULL OR max(votes) = 0 OR _ts_time_kind(any_value(example)) = 'a number' THEN 1
            WHEN arg_max(season, (votes, -shortest)) = 7 AND max(longest) > 2.5
                AND NOT (bool_or(weekend) AND bool_or(weekend_rounded)) THEN 5
            ELSE arg_max(season, (votes, -shortest))
        END AS season
    FROM _ts_votes;

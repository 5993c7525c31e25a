-- dbt fails a test that returns a row. A NULL score proves nothing, so it fails too.
SELECT model, mean AS mase
FROM {{ ref('leaderboard') }}
WHERE rank = 1 AND (mean > {{ var('max_mase', 1) }} OR mean IS NULL)

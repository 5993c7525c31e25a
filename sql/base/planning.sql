-- DuckDB holds in memory the side of a join that it guesses is the smaller, and streams the other.
-- After a GROUP BY its guesses are far off, so these two give a table's rows unchanged, with a plain hint.

CREATE OR REPLACE TEMP MACRO _ts_few(name) AS TABLE
    SELECT unnest(list(_ts_row), max_depth := 2) FROM query_table(name) AS _ts_row;

-- The second branch has no rows. Its LIMIT is no constant, so the planner cannot tell, and counts them all.
-- Nor can it tell that `_ts_hint` is NULL in every row.
CREATE OR REPLACE TEMP MACRO _ts_many(name) AS TABLE
    FROM query_table(name)
    UNION ALL BY NAME
    (SELECT random() AS _ts_hint FROM range(1_000_000_000_000) LIMIT (0 * random())::INTEGER);

-- The rows of a table, unless there is a `problem`. As the outer side of the join, the check runs even if there are none.
CREATE OR REPLACE TEMP MACRO _ts_unless(name, caller, problem) AS TABLE
    WITH _ts_gated AS MATERIALIZED (
        SELECT _ts_let_through.* FROM (SELECT 1 WHERE _ts_require(caller, problem)) LEFT JOIN query_table(name) AS _ts_let_through ON true
    )
    FROM _ts_gated;

-- Turning the arguments of a macro into names, SQL text and messages.

-- An argument that is one name, a list of names or NULL, as a list.
CREATE OR REPLACE TEMP MACRO _ts_names(names) AS
    CASE
        WHEN names IS NULL THEN []::VARCHAR[]
        WHEN typeof(names) LIKE '%]' THEN names::VARCHAR[]
        ELSE [names::VARCHAR]
    END;

CREATE OR REPLACE TEMP MACRO _ts_lower(names) AS
    list_transform(names, lambda _ts_name: lower(_ts_name));

-- Every name or value that goes into the text of query() passes through one of these two.
CREATE OR REPLACE TEMP MACRO _ts_identifier(name) AS '"' || replace(name, '"', '""') || '"';
CREATE OR REPLACE TEMP MACRO _ts_literal(text) AS '''' || replace(text, '''', '''''') || '''';

-- array_to_string would do, but it hides a subquery, which query() and COLUMNS refuse.
CREATE OR REPLACE TEMP MACRO _ts_join(texts, separator := ', ') AS
    coalesce(list_aggregate(texts, 'string_agg', separator), '');

-- True when there is no problem, else an error. Write it as WHERE (SELECT _ts_require(...)):
-- in a column that the query does not select, it would be pruned away.
CREATE OR REPLACE TEMP MACRO _ts_require(caller, problem) AS
    coalesce(error(caller || ': ' || problem), true);

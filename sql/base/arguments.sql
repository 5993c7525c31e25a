-- Turning the arguments of a macro into names, SQL text and messages.

-- An argument that is one name, a list of names or NULL, as a list.
-- Here and elsewhere, a one-element list gives a name to a macro's argument, which is then bound once.
CREATE OR REPLACE TEMP MACRO _ts_names(names) AS
    list_transform([names], lambda _ts_listed: CASE
        WHEN _ts_listed IS NULL THEN []::VARCHAR[]
        WHEN typeof(_ts_listed) LIKE '%]' THEN _ts_listed::VARCHAR[]
        ELSE [_ts_listed::VARCHAR]
    END)[1];

CREATE OR REPLACE TEMP MACRO _ts_lower(names) AS
    list_transform(names, lambda _ts_name: lower(_ts_name));

CREATE OR REPLACE TEMP MACRO _ts_among(name, names) AS list_contains(_ts_lower(names), lower(name));

-- Every name or value that goes into the text of query() passes through one of these two.
CREATE OR REPLACE TEMP MACRO _ts_identifier(name) AS '"' || replace(name, '"', '""') || '"';
CREATE OR REPLACE TEMP MACRO _ts_literal(text) AS '''' || replace(text, '''', '''''') || '''';

-- array_to_string would do, but it hides a subquery, which query() and COLUMNS refuse.
CREATE OR REPLACE TEMP MACRO _ts_join(texts, separator := ', ') AS
    coalesce(list_aggregate(texts, 'string_agg', separator), '');

-- A template with each {name} replaced from a MAP. It takes one pass, so braces in a value stay as they are.
CREATE OR REPLACE TEMP MACRO _ts_fill(template, texts) AS
    list_transform([texts], lambda _ts_texts: _ts_join(list_transform(
        regexp_split_to_array(template, '[{}]'),
        lambda _ts_piece, _ts_turn: CASE WHEN _ts_turn % 2 = 1 THEN _ts_piece ELSE _ts_texts[_ts_piece] END
    ), ''))[1];

-- One piece of text for each item, which stands for {0} in the template.
CREATE OR REPLACE TEMP MACRO _ts_for(template, items, separator := ' ') AS
    _ts_join([format(template, _ts_item) FOR _ts_item IN items], separator);

-- The same for names, which are quoted.
CREATE OR REPLACE TEMP MACRO _ts_each(template, names) AS
    _ts_for(template, [_ts_identifier(_ts_name) FOR _ts_name IN names], '');

-- A pattern for COLUMNS that matches these names in any letter case. COLUMNS fails when it matches
-- nothing, so the pattern also matches, and captures, a stand-in column called _ts_none.
CREATE OR REPLACE TEMP MACRO _ts_pattern(names) AS
    '(?i)^(?:' || _ts_join(list_transform(names, lambda _ts_name: regexp_escape(_ts_name) || '|'), '') || '(_ts_none))$';

-- True when there is no problem, else an error. Write it as WHERE (SELECT _ts_require(...)):
-- in a column that the query does not select, it would be pruned away.
CREATE OR REPLACE TEMP MACRO _ts_require(caller, problem) AS
    coalesce(error(caller || ': ' || problem), true);

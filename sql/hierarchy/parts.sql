-- The parts: each series once, though a tier's column may be in either table.

-- Takes keyed rows. Gives a row per series: its "key" columns, numbered and fingerprint, and
--   own               a number for it
--   labels            its key as a map, by name in lower case
--   first_t, last_t   its first and last time with an actual
--   n, last           how many rows have a time, and the last of those. `first_ds` is the first, as it is written.
--   seasons           its least and greatest value in the column that `season` names
CREATE OR REPLACE TEMP MACRO _ts_series_in(rows) AS TABLE
    -- Grouping by the columns as they are is twice as fast as by their keys.
    WITH _ts_spans AS (
        SELECT
            _ts_id_text(COLUMNS('(?s)^by @tier .*')) COLLATE C AS '\0',
            min(CASE WHEN y IS NOT NULL THEN t END) AS first_t,
            max(CASE WHEN y IS NOT NULL THEN t END) AS last_t,
            count(CASE WHEN isfinite(t) THEN 1 END) AS n, max(CASE WHEN isfinite(t) THEN t END) AS last, min(ds) AS first_ds,
            [min(_ts_cell(own_season)), max(_ts_cell(own_season))] AS seasons
        FROM query_table(rows)
        GROUP BY ALL
    )
    SELECT
        *,
        (row_number() OVER ())::INTEGER AS own,
        map(list_value(UNPACK(lower(substr(alias(COLUMNS('^key ')), 5)))), list_value(UNPACK(COLUMNS('^key ')))) AS labels,
        (SELECT numbered FROM query_table(rows) LIMIT 1) AS numbered
    FROM (
        SELECT _ts_key_text(COLUMNS('(?s)^by @tier (.*)')) AS 'key \1', hash(UNPACK(_ts_fingerprint(COLUMNS('^by @tier ')))) AS fingerprint, COLUMNS('^[^b]')
        FROM _ts_spans
    );

-- A series as messages show it.
CREATE OR REPLACE TEMP MACRO _ts_labels_text(labels) AS
    nullif(_ts_join([_ts_shown(labels['']), _ts_join([_ts_shown(_ts_label.value) FOR _ts_label IN map_entries(labels) IF _ts_label.key <> ''], '/')], '/').trim('/'), '');

-- Takes the series of both tables. Gives them all, with `match_key`: their values of the key columns that both have.
-- A column that is a number in one table and text in the other is read as a number.
CREATE OR REPLACE TEMP MACRO _ts_comparable(forecast_series, actual_series) AS TABLE
    WITH _ts_both AS (
        SELECT true AS is_forecast, own, labels, numbered FROM query_table(forecast_series)
        UNION ALL
        SELECT false, own, labels, numbered FROM query_table(actual_series)
    ),
    _ts_tables AS (SELECT any_value(map_keys(labels)) AS names, any_value(numbered) AS numbered FROM _ts_both GROUP BY is_forecast),
    _ts_names AS (
        SELECT
            list_sort(list(name) FILTER (n_tables = (SELECT count(*) FROM _ts_tables)), 'ASC') AS shared,
            list(name) FILTER (is_mixed) AS mixed
        FROM (
            SELECT name, count(*) AS n_tables, count(DISTINCT list_contains(numbered, name)) > 1 AS is_mixed
            FROM (SELECT unnest(names) AS name, numbered FROM _ts_tables)
            GROUP BY name
        )
    )
    SELECT
        is_forecast, own, labels,
        CASE WHEN mixed IS NULL THEN labels ELSE map_from_entries([(
            label.key,
            if(list_contains(mixed, label.key), _ts_by_value(label.value, repeat([true], len(label.value))), label.value)
        ) FOR label IN map_entries(labels)]) END AS plain_labels,
        encode(_ts_join([plain_labels[name] FOR name IN shared], _ts_id_separator())) AS match_key
    FROM _ts_both, _ts_names;

-- Takes those. Gives a row per part: part, labels, and its `own` number `in_forecasts` and `in_actuals`.
CREATE OR REPLACE TEMP MACRO _ts_parts_of(comparable) AS TABLE
    SELECT
        (row_number() OVER ())::INTEGER AS part,
        map_concat(any_value(labels) FILTER (is_forecast), any_value(labels) FILTER (NOT is_forecast)) AS labels,
        min(own) FILTER (is_forecast) AS in_forecasts,
        min(own) FILTER (NOT is_forecast) AS in_actuals
    FROM query_table(comparable)
    GROUP BY match_key;

-- Takes the same. Gives the `problem` if a series has two values in one column. Where the user named it, the id alone is the series.
CREATE OR REPLACE TEMP MACRO _ts_parts_problem(comparable, has_id_col) AS TABLE
    WITH _ts_rivals AS (
        SELECT list(labels) AS all_labels
        FROM query_table(comparable)
        GROUP BY if(has_id_col, encode(plain_labels['']), match_key)
        HAVING min(match_key) < max(match_key) OR greatest(count_if(is_forecast), count_if(NOT is_forecast)) > 1
    ),
    _ts_torn AS (
        SELECT
            name,
            coalesce(_ts_shown(all_labels[1]['']), _ts_labels_text(all_labels[1])) AS series,
            list_sort(list_distinct([labels[name] FOR labels IN all_labels]), 'ASC') AS found
        FROM (SELECT *, unnest(list_distinct(flatten([map_keys(labels) FOR labels IN all_labels]))) AS name FROM _ts_rivals)
        WHERE len(found) > 1
    )
    SELECT first(format(
        'series {} is in two nodes of one tier: its {} is both {} and {}. Give it one, or make that column part of the series in both tables',
        series, coalesce(nullif(name, ''), 'id'), coalesce(_ts_shown(found[1]), 'NULL'), coalesce(_ts_shown(found[2]), 'NULL')
    ) ORDER BY series ASC, name DESC) AS problem
    FROM _ts_torn;

-- Takes keyed rows, and their series with `part`. Gives the rows with that.
CREATE OR REPLACE TEMP MACRO _ts_of_parts(rows, series) AS TABLE
    WITH _ts_keys AS (SELECT COLUMNS('^key '), part FROM query_table(series))
    SELECT COLUMNS(lambda name: NOT prefix(name, 'key '))
    FROM query_table(rows) NATURAL JOIN _ts_few('_ts_keys');

-- Takes rows (part, model, cutoff, c, ds, t) and the parts. Gives the `problem` if a key is there twice.
CREATE OR REPLACE TEMP MACRO _ts_repeat_problem(rows, parts, what) AS TABLE
    WITH _ts_repeats AS (
        SELECT part, model, any_value(cutoff) AS cutoff, any_value(ds) AS ds FROM query_table(rows) GROUP BY part, model, c, t HAVING count(*) > 1
    )
    SELECT _ts_with_remedy(min(_ts_twice(what, _ts_key(_ts_labels_text(labels), ds, cutoff, nullif(model, 'forecast')), '')), []::VARCHAR[]) AS problem
    FROM _ts_repeats JOIN query_table(parts) USING (part);

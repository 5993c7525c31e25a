-- Whether what is taken for a model looks like one. We cannot know every layout, so these tests hold whichever keys were found.

-- Takes _ts_read_models. Gives the findings that the columns' names show: finding, n, example.
CREATE OR REPLACE TEMP MACRO _ts_column_findings(models) AS TABLE
    SELECT DISTINCT 'unused_column' AS finding, len(unused) AS n, _ts_join(unused[:5]) AS example FROM query_table(models) WHERE unused <> []
    UNION ALL
    SELECT DISTINCT 'numbered_models', numbered.n, numbered.example FROM query_table(models) WHERE numbered IS NOT NULL;

-- Takes _ts_columns. Gives one row, whose `numbered` is NULL unless the columns taken for models are a numbered run, as h0 to h23.
-- Models are often numbered too, so the less a name sounds like a step, the longer the run must be.
CREATE OR REPLACE TEMP MACRO _ts_numbered_run(columns, header) AS TABLE
    WITH _ts_runs AS (
        SELECT
            regexp_replace(lower(column_name), '\d+', '#', 'g') AS shape,
            regexp_replace(shape, 'forecast|prediction|pred|y_?hat|ahead|[^a-z]', '', 'g') AS word,
            list(column_name ORDER BY slot ASC) AS run,
            list(TRY_CAST(regexp_extract(column_name, '(\d+)\D*$', 1) AS BIGINT)) AS numbers,
            bool_or(role = 'draw') AS are_draws
        FROM query_table(columns)
        WHERE wanted = [] AND NOT is_long AND role IN ('point', 'draw')
        GROUP BY ALL
    )
    SELECT max(CASE WHEN CASE
        WHEN are_draws THEN shape = '#' AND len(run) = 24
        WHEN contains(shape, '#:#') OR regexp_full_match(word, '[htdw]|he|hr|wk|(step|hour|day|week|month|period)s?|lead|horizon')
            OR regexp_matches(shape, '\+ ?#') THEN len(run) >= 3
        ELSE list_max(numbers) - list_min(numbers) + 1 = list_unique(numbers) AND list_unique(numbers) >= if(word IN ('', 'f'), 6, 12)
            AND NOT regexp_matches(word, 'model|method|team|expert|trial|seed')
    END THEN {
        n: len(run),
        example: run[1] || ' to ' || run[-1] || ', which this turns into rows: '
            || _ts_unpivot(run, word, list_min(numbers), roles[2].found[1], types[list_position(names, roles[2].found[1])], roles[4].found <> [])
    } END) AS numbered
    FROM _ts_runs, query_table(header);

-- The query that makes a time of each column in a run. Parts of a day begin at the row's time, and other steps follow it, as their cutoff.
CREATE OR REPLACE TEMP MACRO _ts_unpivot(run, word, lowest, time_name, type, has_cutoff) AS
    list_transform([{
        is_clock: regexp_matches(run[1], '\d:\d'),
        is_of_day: regexp_matches(word, '^(h|he|hr|period|)$|hour') AND len(run) IN (23, 24, 25, 48, 96),
        is_dated: regexp_matches(type, 'DATE|TIME|VARCHAR')
    }], lambda _ts_is: format(
        $$SELECT * EXCLUDE (k) REPLACE ({0}{1} + {2} AS {0}){3} FROM (UNPIVOT forecasts ON COLUMNS({4}) INTO NAME k VALUE y_hat)$$,
        _ts_identifier(time_name),
        if(type = 'VARCHAR', '::TIMESTAMP', ''),
        if(_ts_is.is_clock, $$regexp_extract(k, '\d+:\d+')::INTERVAL$$, concat(
            $$(regexp_extract(k, '(\d+)\D*$', 1)::INT$$, CASE WHEN lowest > 0 AND (_ts_is.is_of_day OR has_cutoff) THEN ' - ' || lowest END, ')',
            CASE WHEN _ts_is.is_dated THEN ' * INTERVAL ' || CASE
                WHEN _ts_is.is_of_day AND len(run) > 25 THEN 1440 // len(run) || ' MINUTE'
                WHEN _ts_is.is_of_day OR regexp_matches(word, 'hour|hr') THEN '1 HOUR'
                WHEN regexp_matches(word, '^wk?$|week') THEN '1 WEEK'
                WHEN regexp_matches(word, '^m$|month') THEN '1 MONTH'
                ELSE '1 DAY'
            END END
        )),
        if(_ts_is.is_clock OR _ts_is.is_of_day OR has_cutoff, '', ', ' || _ts_identifier(time_name) || ' AS cutoff'),
        _ts_literal('(?i)^' || regexp_replace(regexp_escape(run[1]), '\d+', '\\d+', 'g') || '$')
    ))[1];

-- A copy of the actual may have been rounded to six digits.
CREATE OR REPLACE TEMP MACRO _ts_is_unlike(copy, y) AS abs(copy - y) > 1e-5 * abs(y);

-- Takes the points and the models. Gives a row if the forecasts' column that is named like the actual is no copy of it.
CREATE OR REPLACE TEMP MACRO _ts_unlike_actuals(points, models) AS TABLE
    SELECT 'unlike_actual' AS finding, n, format(
        '{} is {} where the actual is {} ({})', copy_name, first.copy, first.y, _ts_key(first.id, first.ds, first.cutoff)
    ) AS example
    FROM (
        SELECT count(DISTINCT (path, t)) AS n, arg_min({id: unique_id, ds: ds, cutoff: cutoff, copy: y_copy, y: y}, (path, t, y_copy)) AS first
        FROM query_table(points) WHERE _ts_is_unlike(y_copy, y)
    ), (SELECT min(copy_name) AS copy_name FROM query_table(models))
    WHERE n > 0 AND copy_name IS NOT NULL;

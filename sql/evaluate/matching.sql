-- Setting each row of the forecasts beside its actual.

-- One row per series and time within that series' forecasts. The first filter only spares the join most of the history.
CREATE OR REPLACE TEMP MACRO _ts_actuals_during(history, spans) AS TABLE
    WITH _ts_recent AS (
        FROM query_table(history), (SELECT min(first_t) AS earliest, max(last_t) AS latest FROM query_table(spans))
        WHERE t BETWEEN earliest AND latest
    )
    SELECT sid, t, count(*) > 1 AS is_doubled, any_value(y) AS actual, any_value(COLUMNS('^by '))
    FROM _ts_recent JOIN query_table(spans) USING (series)
    WHERE t BETWEEN first_t AND last_t
    GROUP BY sid, t;

-- Every row, with its `actual` if there is one. The actuals' "by" columns come first, so they keep their names.
CREATE OR REPLACE TEMP MACRO _ts_beside_actuals(forecasts, spans, observed) AS TABLE
    SELECT a.* EXCLUDE (sid, t), f.*, sid
    FROM _ts_many(forecasts) AS f
    LEFT JOIN query_table(spans) USING (series)
    LEFT JOIN query_table(observed) AS a USING (sid, t);

CREATE OR REPLACE TEMP MACRO _ts_twice(what, key, series) AS
    'duplicate ' || what || ': ' || key || ' is given more than once. '
    || if(series = chr(30), 'These rows count as one series, because a table has no series column or no value in it. ', '')
    || 'If another column tells the rows apart, name it with id_col' || if(what = 'forecasts', ', cutoff_col or model_col', '');

-- The rows that have an actual, `y`.
CREATE OR REPLACE TEMP MACRO _ts_matched(caller, forecasts, spans, observed, has_own_actuals) AS TABLE
    FROM (
        SELECT
            *,
            CASE
                WHEN has_own_actuals THEN CASE WHEN t IS NOT NULL THEN own_y END
                WHEN is_doubled THEN error(caller || ': ' || _ts_twice('actuals', _ts_key(unique_id, ds), series))
                ELSE actual
            END AS y
        FROM _ts_beside_actuals(forecasts, spans, observed)
    )
    WHERE y IS NOT NULL;

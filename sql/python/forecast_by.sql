-- Whether the argument before `params` is a frequency, and not `params` itself.
CREATE OR REPLACE TEMP MACRO _ts_is_frequency(given) AS NOT regexp_matches(typeof(given), '^(MAP|STRUCT)\(');
CREATE OR REPLACE TEMP MACRO _ts_by_params(frequency, params) AS
    CASE WHEN _ts_is_frequency(frequency) THEN to_json(params) ELSE to_json(frequency) END;

-- Under Python only. Forecasts by a model of statsforecast, Chronos or the baselines, from bare column names:
-- the group and the date under their own names, forecast_step, point_forecast, lower, upper and model_name.
--
-- `frequency` may be left out, and `params` then takes its place.
CREATE OR REPLACE TEMP MACRO ts_forecast_by(
    source, group_col, date_col, target_col, method, horizon, frequency := NULL, params := MAP {}, gaps := 'missing'
) AS TABLE
    WITH _ts_given AS NOT MATERIALIZED (FROM query(_ts_open(source))),
    _ts_renamed AS NOT MATERIALIZED (
        SELECT group_col AS unique_id, date_col AS ds, target_col AS y
        FROM _ts_given
        WHERE _ts_require('ts_forecast_by', CASE
            WHEN '''' IN (alias(group_col)[1], alias(date_col)[1], alias(target_col)[1]) THEN 'name the columns without quotes, or in double quotes'
        END)
    ),
    _ts_gathered AS MATERIALIZED (
        SELECT
            list(unique_id) AS _ts_ids,
            list(times) AS _ts_times,
            list({name: name, season: season, is_irregular: is_irregular, is_coarse: is_coarse, places: places, ys: ys, targets: targets}) AS _ts_work
        FROM _ts_to_forecast(
            '_ts_renamed', horizon, _ts_by_params(frequency, params) ->> 'seasonal_period', gaps, NULL, NULL, NULL, 'ts_forecast_by',
            CASE WHEN _ts_is_frequency(frequency) THEN frequency::VARCHAR END
        )
    ),
    _ts_made AS MATERIALIZED (
        SELECT _ts_ids, _ts_times, _ts_udf_forecast_by(
            _ts_work, method::VARCHAR, _ts_by_params(frequency, params)::VARCHAR, current_setting('threads')::BIGINT
        ) AS _ts_result
        FROM _ts_gathered
    ),
    _ts_steps AS (
        SELECT
            unnest(flatten(list_transform(_ts_ids, lambda _ts_id: list_transform(
                range(1, horizon::BIGINT + 1), lambda _ts_step: {id: _ts_id, step: _ts_step}
            )))) AS _ts_key,
            unnest(flatten(_ts_times)) AS _ts_time,
            unnest(_ts_result.point) AS point_forecast, unnest(_ts_result.lower) AS lower, unnest(_ts_result.upper) AS upper
        FROM _ts_made
        WHERE _ts_require('ts_forecast_by', _ts_result.problem)
    )
    -- The first branch has no rows. It gives the group and the date their names.
    SELECT group_col, date_col, NULL::INTEGER AS forecast_step, NULL::DOUBLE AS point_forecast, NULL::DOUBLE AS lower,
        NULL::DOUBLE AS upper, NULL::VARCHAR AS model_name
    FROM _ts_given WHERE false
    UNION ALL
    SELECT _ts_key.id, _ts_time.ds, _ts_key.step::INTEGER, point_forecast, lower, upper, method::VARCHAR FROM _ts_steps
    ORDER BY 1 ASC NULLS LAST, 3 ASC NULLS LAST;

-- The share of actuals at or below each forecast quantile. For a calibrated model it is close to the level.
CREATE OR REPLACE TEMP MACRO ts_reliability(
    forecasts, actuals := NULL, group_by := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL
) AS TABLE
    FROM _ts_with_inputs(
        'ts_reliability',
        _ts_fill($$
            WITH _ts_rows AS NOT MATERIALIZED (FROM {matched}),
            -- A model with no quantiles gets one empty level, to show that it did match.
            _ts_quantiles AS (
                SELECT model, {keys} y, unnest(coalesce(levels, [NULL])) AS nominal, unnest(quantiles) AS quantile
                FROM _ts_points('_ts_rows', '_ts_chosen')
            ),
            _ts_shares AS MATERIALIZED (
                SELECT model, {keys} nominal, avg((y <= quantile)::DOUBLE) AS observed, count(quantile) AS n
                FROM _ts_quantiles
                GROUP BY ALL
            )
            SELECT s.model, {named_keys} s.nominal AS level, s.observed, s.n
            FROM _ts_checked('ts_reliability', '_ts_shares') AS s
            WHERE s.nominal IS NOT NULL
            ORDER BY s.model {order}, s.nominal$$,
            MAP {
                'matched': _ts_matched_sql(
                    'ts_reliability', '_ts_forecasts', actuals IS NULL, _ts_kept(group_by), _ts_among('step', _ts_names(group_by))
                ),
                'keys': _ts_each_group('{0}, ', _ts_groups(group_by)),
                'named_keys': _ts_each_group('s.{0} AS {1}, ', _ts_groups(group_by)),
                'order': _ts_each_group(', s.{0}', _ts_groups(group_by))
            }
        ),
        forecasts, actuals, id_col, time_col, target_col, cutoff_col, model_col, models, kept := _ts_kept(group_by)
    );

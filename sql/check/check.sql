-- Lists what is wrong with forecasts and actuals: one row per finding and model, and none for clean input.
CREATE OR REPLACE TEMP MACRO ts_check(
    forecasts, actuals := NULL, season := NULL,
    id_col := NULL, time_col := NULL, target_col := NULL, cutoff_col := NULL, model_col := NULL, models := NULL
) AS TABLE
    FROM _ts_with_inputs(
        'ts_check',
        format($$
            WITH _ts_rows AS NOT MATERIALIZED (
                SELECT *, coalesce(actual, own_y) AS y FROM _ts_beside_actuals('_ts_forecasts', '_ts_spans', '_ts_observed')
            ),
            _ts_offences AS (
                FROM _ts_key_offences('_ts_rows', '_ts_miscounted', '_ts_chosen')
                UNION ALL BY NAME FROM _ts_value_offences('_ts_rows', '_ts_chosen')
                UNION ALL BY NAME FROM _ts_level_offences('_ts_chosen')
                UNION ALL BY NAME FROM _ts_spacing_offences('_ts_history', '_ts_origins', '_ts_period', {1})
                UNION ALL BY NAME FROM _ts_infinite_actuals(if({0}, '_ts_history', '_ts_rows'), '_ts_origins')
                UNION ALL BY NAME FROM _ts_scale_offences('_ts_rows', '_ts_scales') WHERE {0}
            ),
            _ts_findings AS MATERIALIZED (
                SELECT
                    finding,
                    if(finding IN ('duplicate_forecasts', 'duplicate_actuals', 'leakage'), 'error', 'warning') AS severity,
                    model,
                    sum(coalesce(n, 1))::BIGINT AS n,
                    min(example) AS example
                FROM _ts_offences
                GROUP BY finding, model
            )
            FROM _ts_gated('ts_check', '_ts_findings', 'NULL')
            WHERE finding IS NOT NULL
            ORDER BY severity, finding, model$$,
            actuals IS NOT NULL, season IS NULL
        ),
        forecasts, actuals, id_col, time_col, target_col, cutoff_col, model_col, models, season := season
    );

-- ts_evaluate on one part of a larger input, a part that holds whole series.
-- The Spark pipeline calls these macros and _ts_with_scoring_inputs, and no other private one.
-- tests/test_parts.py tests them without Spark.

-- ts_evaluate's own statement, for any `asked` that is shaped like _ts_asked_metrics: partial sums, say.
CREATE OR REPLACE TEMP MACRO _ts_part_scores_sql(asked, group_by, baseline, common_only, weight_col, has_own_actuals) AS
    _ts_scoring_sql(
        asked, _ts_groups(group_by), _ts_is_scaled(asked), baseline::VARCHAR, common_only, weight_col::VARCHAR, has_own_actuals
    );

-- The metrics that are `asked`, and for every metric its `options` as pairs of a name and a constant.
CREATE OR REPLACE TEMP MACRO _ts_part_metrics(metrics, options) AS {
    asked: _ts_asked_metrics(metrics, options),
    options: [
        {metric: _ts_m['name'], pairs: [[_ts_o['name'], _ts_option_sql(to_json(options), _ts_o)] FOR _ts_o IN _ts_m['options']]}
        FOR _ts_m IN _ts_metrics()
    ]
};

-- One row: for each table, a list of each `role` and the columns `found` for it.
CREATE OR REPLACE TEMP MACRO _ts_part_roles_sql() AS $$
    SELECT f.roles AS forecasts, a.roles AS actuals
    FROM _ts_forecast_header AS f, _ts_actual_header AS a
    WHERE (SELECT _ts_require('ts_evaluate', problem) FROM _ts_bad_roles)$$;

-- The text by which series are compared, for each row of a table of id columns.
CREATE OR REPLACE TEMP MACRO _ts_part_series(ids, id_col) AS TABLE
    SELECT coalesce(_ts_series, chr(30)) AS series FROM _ts_with_roles(ids, _ts_roles(id_col, NULL, NULL), id_col);

-- The season of a table with two columns: that text, and the time.
CREATE OR REPLACE TEMP MACRO _ts_part_season(times) AS TABLE
    WITH _ts_ticks AS (SELECT *, _ts_tick(ds) AS t FROM query_table(times) AS _ts_named(series, ds))
    FROM _ts_season('_ts_ticks');

-- Which models some rows of the forecasts hold, and which columns each fills.
CREATE OR REPLACE TEMP MACRO _ts_part_labels_sql() AS 'FROM _ts_own_labels';

-- The same for the whole, from those of its pieces. Every part is given this as `all_labels`.
CREATE OR REPLACE TEMP MACRO _ts_part_merged_labels(pieces) AS TABLE
    SELECT
        label,
        list_reduce(list(filled), lambda so_far, more: list_transform(so_far, lambda n, slot: n + more[slot])) AS filled,
        bool_or(has_samples) AS has_samples,
        min(least_confidence) AS least_confidence,
        max(most_confidence) AS most_confidence
    FROM query_table(pieces)
    GROUP BY label;

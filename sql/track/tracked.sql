-- What ts_stability and ts_monitor share.

-- The points of _ts_read_points, with a "by" column for each of `names` that is no key, a text for the `series`, and the `fold`.
CREATE OR REPLACE TEMP MACRO _ts_tracked(source, names) AS TABLE
    SELECT *, dense_rank() OVER (PARTITION BY series ORDER BY c ASC, own_fold ASC) AS fold
    FROM (SELECT *, _ts_series_key(unique_id::VARCHAR, true) AS series FROM _ts_read_points(source, _ts_pattern(_ts_kept(names))));

CREATE OR REPLACE TEMP MACRO _ts_percent(part, whole) AS _ts_nan_as_null(100 * part / nullif(whole, 0));

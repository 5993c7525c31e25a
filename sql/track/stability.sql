-- How far the forecast of one series and time moves from one cutoff to the next: one row per model and `group_by` value.
--
-- The groups are the later point's. One with no such pair is left out, unless its model has none at all.
CREATE OR REPLACE TEMP MACRO ts_stability(points, group_by := NULL) AS TABLE
    WITH _ts_point_source AS NOT MATERIALIZED (FROM query(_ts_open(points, NULL, group_by))),
    _ts_given AS NOT MATERIALIZED (FROM _ts_tracked('_ts_point_source', group_by)),
    _ts_paired AS NOT MATERIALIZED (
        SELECT *, CASE WHEN t IS NOT NULL THEN lag(y_hat IGNORE NULLS) OVER in_turn END AS earlier
        FROM _ts_given
        WINDOW in_turn AS (PARTITION BY model, series, t ORDER BY c ASC, own_fold ASC)
    ),
    _ts_revisions AS (
        FROM query(_ts_fill($$
            SELECT
                model, {named_keys}
                count(change) AS n,
                avg(abs(change)) AS revision,
                _ts_percent(sum(abs(change)), sum(abs(earlier)) FILTER (change IS NOT NULL)) AS revision_pct,
                _ts_nan_as_null(avg(change)) AS drift,
                avg((abs(y_hat - y) < abs(earlier - y))::INTEGER) FILTER (change <> 0) AS improved
            FROM (SELECT {keyed} * FROM (SELECT *, {stand_ins} _ts_nan_as_null(y_hat - earlier) AS change FROM _ts_paired))
            GROUP BY {keys} model
            QUALIFY count(change) > 0 OR sum(count(change)) OVER (PARTITION BY model) = 0
            ORDER BY model ASC {order}$$,
            map_concat(_ts_group_texts(_ts_groups(group_by)), MAP {'stand_ins': _ts_stand_ins(_ts_kept(group_by))})
        ))
    )
    FROM _ts_revisions
    WHERE (SELECT _ts_require('ts_stability', problem) FROM _ts_points_problem('_ts_point_source', _ts_kept(group_by), true));

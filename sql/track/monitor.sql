-- Whether each model's `recent` errors on each series have shifted or grown. The alerts come first.
CREATE OR REPLACE TEMP MACRO ts_monitor(points, recent := 8, lead := NULL, alpha := 0.05, keep := NULL) AS TABLE
    SELECT * EXCLUDE (_ts_of_errors, _ts_of_sizes) FROM _ts_monitoring(points, recent, lead, alpha, keep);

CREATE OR REPLACE TEMP MACRO _ts_own_names_in(keep) AS
    list_intersect(_ts_lower(_ts_names(keep)), string_split('alert n n_before wape wape_before bias_pct bias_pct_before excess_error p_shift p_worse', ' '));

-- Wilcoxon's statistic, as a normal deviate, from the sum of the ranks of n values among n + m.
CREATE OR REPLACE TEMP MACRO _ts_rank_sum_z(ranks, n, m) AS
    CASE WHEN least(n, m) >= 3 THEN (ranks - n * (n + m + 1) / 2::DOUBLE) / sqrt(n::DOUBLE * m * (n + m + 1) / 12) END;

-- ts_monitor, with the autocorrelations of the reference's ranks, for Python to warn of.
CREATE OR REPLACE TEMP MACRO _ts_monitoring(points, recent, wanted_lead, alpha, keep) AS TABLE
    WITH _ts_point_source AS NOT MATERIALIZED (FROM query(_ts_open(points, NULL, keep))),
    _ts_scored AS NOT MATERIALIZED (FROM _ts_tracked('_ts_point_source', keep) WHERE _ts_unless_nan(y_hat - y) IS NOT NULL AND isfinite(t)),
    _ts_leads AS MATERIALIZED (SELECT DISTINCT TRY_CAST(lead AS DOUBLE) AS lead, c IS NOT NULL AS has_cutoff FROM _ts_scored),
    _ts_choice AS (SELECT coalesce(TRY_CAST(wanted_lead AS DOUBLE), min(lead) FILTER (has_cutoff)) FROM _ts_leads),
    _ts_problem AS (
        SELECT coalesce(
            (FROM _ts_points_problem('_ts_point_source', _ts_kept(keep))),
            CASE
                WHEN _ts_given_season(recent) IS NULL THEN 'recent must be a whole number of at least 1, not ' || coalesce(recent::VARCHAR, 'NULL')
                WHEN (TRY_CAST(alpha AS DOUBLE) > 0 AND TRY_CAST(alpha AS DOUBLE) < 1) IS NOT true
                    THEN 'alpha must be between 0 and 1, not ' || coalesce(alpha::VARCHAR, 'NULL')
                WHEN _ts_own_names_in(keep) <> [] THEN format('keep names {}, which is a column of the result already', _ts_own_names_in(keep)[1])
                WHEN count(*) = 0 THEN 'no point has both a forecast and an actual'
                WHEN wanted_lead IS NOT NULL AND bool_or(lead = TRY_CAST(wanted_lead AS DOUBLE)) IS NOT true
                    THEN format('no point with an actual has the lead {}', wanted_lead::VARCHAR)
                        || coalesce(format('. The leads run from {:g} to {:g}', min(lead), max(lead)), '')
            END
        )
        FROM _ts_leads
    ),
    _ts_lead AS (FROM _ts_unless('_ts_choice', 'ts_monitor', (FROM _ts_problem))),
    -- With no cutoff, a lead only counts a series' forecasts, so all are taken, each as if made just before its time.
    _ts_taken AS MATERIALIZED (
        SELECT * REPLACE (least(c, nextafter(t, '-inf'::DOUBLE)) AS c)
        FROM query(format(
            'SELECT model, series, unique_id, lead, t, c, y, y_hat, {{{} _ts_none: NULL}} AS kept FROM (SELECT *, {} FROM _ts_scored)',
            _ts_each_group(MAP {'field': '{1}: {0}, '}, [name FOR name IN _ts_groups(keep) IF lower(name) <> 'unique_id'])['field'], _ts_stand_ins(_ts_kept(keep))
        ))
        WHERE TRY_CAST(lead AS DOUBLE) IS NOT DISTINCT FROM (FROM _ts_lead) OR (c IS NULL AND wanted_lead IS NULL)
    ),
    -- The whole table's times are thinned as one, so that a series which is out of step does not shorten the others' window.
    _ts_spans AS (SELECT DISTINCT NULL AS model, NULL AS series, t, c, NULL AS y, NULL AS y_hat FROM _ts_taken),
    _ts_window AS (SELECT max(t) AS reference_until FROM _ts_thinned('_ts_spans') WHERE age > _ts_given_season(recent)),
    _ts_errors AS (SELECT *, y_hat - y AS e, coalesce(t > reference_until, true) AS is_recent FROM _ts_thinned('_ts_taken'), _ts_window),
    -- Equal values share the mean of their first and last rank.
    _ts_ranked AS (
        SELECT
            *,
            (rank() OVER by_error + count(*) OVER by_error) / 2::DOUBLE AS error_rank,
            (rank() OVER by_size + count(*) OVER by_size) / 2::DOUBLE AS size_rank
        FROM _ts_errors
        WINDOW by_error AS (PARTITION BY model, series ORDER BY e ASC), by_size AS (PARTITION BY model, series ORDER BY abs(e) ASC)
    ),
    _ts_summed AS MATERIALIZED (
        SELECT
            model, series,
            count(*) FILTER (is_recent) AS n,
            count(*) - n AS n_before,
            _ts_percent(sum(abs(e)) FILTER (is_recent), sum(abs(y)) FILTER (is_recent)) AS wape,
            _ts_percent(sum(abs(e)) FILTER (NOT is_recent), sum(abs(y)) FILTER (NOT is_recent)) AS wape_before,
            _ts_percent(sum(e) FILTER (is_recent), sum(abs(y)) FILTER (is_recent)) AS bias_pct,
            _ts_percent(sum(e) FILTER (NOT is_recent), sum(abs(y)) FILTER (NOT is_recent)) AS bias_pct_before,
            _ts_nan_as_null(n * (avg(abs(e)) FILTER (is_recent) - avg(abs(e)) FILTER (NOT is_recent))) AS excess_error,
            _ts_rank_sum_z(sum(error_rank) FILTER (is_recent), n, n_before) AS z_shift,
            _ts_rank_sum_z(sum(size_rank) FILTER (is_recent), n, n_before) AS z_worse,
            _ts_nan_as_null(corr(error_rank, error_before) FILTER (NOT is_recent)) AS _ts_of_errors,
            _ts_nan_as_null(corr(size_rank, size_before) FILTER (NOT is_recent)) AS _ts_of_sizes
        FROM (
            SELECT *, lag(error_rank) OVER in_time AS error_before, lag(size_rank) OVER in_time AS size_before
            FROM _ts_ranked
            WINDOW in_time AS (PARTITION BY model, series ORDER BY t ASC)
        )
        GROUP BY model, series
    ),
    -- The normal tails are slow to work out, and ranks give few distinct values.
    _ts_tails AS MATERIALIZED (
        SELECT z, _ts_chi_squared_tail(z * z, 1) AS tails FROM (SELECT DISTINCT unnest([z_shift, z_worse]) AS z FROM _ts_summed) WHERE z IS NOT NULL
    ),
    _ts_tested AS MATERIALIZED (
        SELECT _ts_summed.*, shift.tails AS p_shift, if(z_worse > 0, worse.tails / 2, 1 - worse.tails / 2) AS p_worse
        FROM _ts_summed LEFT JOIN _ts_tails AS shift ON shift.z = z_shift LEFT JOIN _ts_tails AS worse ON worse.z = z_worse
    ),
    -- Benjamini and Hochberg: all pass up to the largest p that is at most alpha times the share of tests up to it.
    _ts_corrected AS (
        SELECT model, max(p) FILTER (p <= TRY_CAST(alpha AS DOUBLE) * share) AS passing
        FROM (
            SELECT *, cume_dist() OVER (PARTITION BY model ORDER BY p ASC) AS share
            FROM (SELECT model, unnest([p_shift, p_worse]) AS p FROM _ts_tested WHERE p_shift IS NOT NULL)
        )
        GROUP BY model
    ),
    _ts_latest AS (SELECT model, series, any_value(unique_id) AS unique_id, arg_max(kept, (t, c)) AS kept FROM _ts_taken GROUP BY model, series)
    SELECT * EXCLUDE (_ts_none)
    FROM (
        SELECT
            model, unique_id, unnest(kept),
            CASE WHEN p_shift <= passing THEN if(z_shift > 0, 'over', 'under') WHEN p_worse <= passing THEN 'worse' END AS alert,
            n, n_before, wape, wape_before, bias_pct, bias_pct_before, excess_error, p_shift, p_worse, _ts_of_errors, _ts_of_sizes
        FROM _ts_tested JOIN _ts_latest USING (model, series) LEFT JOIN _ts_corrected USING (model)
    )
    ORDER BY alert IS NULL ASC, excess_error DESC NULLS LAST, model ASC, unique_id ASC NULLS LAST;

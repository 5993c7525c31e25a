-- Histories of sales, where a day with no sale has no row, and a product has a first day on sale.

-- Calendars with a 0 at each open position that has no row, up to the table's `latest` time.
-- They end at the `reach` that is `needed`, if that is earlier, as nothing after it is read.
CREATE OR REPLACE TEMP MACRO _ts_with_zeros(calendars, needed) AS TABLE
    WITH _ts_reaching AS (
        SELECT *, _ts_rank(grid, last_position) AS last_rank
        FROM (
            SELECT *, greatest(_ts_position_until(grid, least(latest, reach)), if(grid.step IS NULL, len(ys) - 1, 0)) AS last_position
            FROM query_table(calendars), query_table(needed)
        )
    ),
    _ts_filled AS (
        SELECT * REPLACE (CASE WHEN last_rank >= len(ys) OR ranks[-1] >= len(ys) THEN _ts_padded(ys, ranks, last_rank, 0) ELSE ys END AS ys)
        FROM (SELECT *, _ts_ranks(grid, _ts_positions(positions, ys)) AS ranks FROM _ts_reaching)
    )
    SELECT * EXCLUDE (last_position, last_rank, ranks, reach) REPLACE (
        CASE WHEN grid.open IS NOT NULL THEN [_ts_position_of_rank(grid, rank) FOR rank IN range(len(ys))] END AS positions
    )
    FROM _ts_filled;

-- The calendars, unless their absent rows are too many to fill: those within each series, or up to the `latest` time.
CREATE OR REPLACE TEMP MACRO _ts_fillable(calendars, to_latest, caller) AS TABLE
    WITH _ts_ended AS (SELECT unique_id, ds, grid, len(times) AS n, if(to_latest, latest, times[-1]) AS end_t FROM query_table(calendars)),
    _ts_to_fill AS (
        SELECT *, _ts_rank(grid, end_at) + 1 - n AS n_absent FROM (SELECT *, _ts_nearest_position(grid, end_t) AS end_at FROM _ts_ended)
    )
    FROM query_table(calendars)
    WHERE (
        SELECT _ts_require(caller, CASE WHEN total > _ts_most_filled() THEN _ts_says_too_many_steps(
            format('{:,}', total), _ts_path_key(worst.id, NULL), _ts_time_text(worst.first_t, worst.ds), _ts_time_text(worst.end_t, worst.ds)
        ) END)
        FROM (
            SELECT sum(n_absent)::BIGINT AS total, arg_max({id: unique_id, ds: ds, first_t: grid.first, end_t: end_t}, n_absent) AS worst
            FROM _ts_to_fill
        )
    );

-- The values, with those before the first that is not 0 made missing.
CREATE OR REPLACE TEMP MACRO _ts_from_first_nonzero(ys) AS
    list_transform([list_position([_ts_y <> 0 FOR _ts_y IN ys], true)], lambda _ts_first:
        [CASE WHEN _ts_at >= _ts_first THEN _ts_y END FOR _ts_y, _ts_at IN ys]
    )[1];

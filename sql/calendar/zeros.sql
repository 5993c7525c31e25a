-- Histories of sales, where a day with no sale has no row, and a product has a first day on sale.

-- Calendars with a 0 at each open position that has no row, up to the table's `latest` time.
CREATE OR REPLACE TEMP MACRO _ts_with_zeros(calendars) AS TABLE
    WITH _ts_reaching AS (
        SELECT *, _ts_rank(grid, last_position) AS last_rank
        FROM (SELECT *, greatest(positions[-1], len(ys) - 1, _ts_position_until(grid, latest)) AS last_position FROM query_table(calendars))
    ),
    _ts_filled AS (
        SELECT * REPLACE (
            CASE WHEN last_rank >= len(ys) THEN _ts_padded(ys, ranks, last_rank, 0) ELSE ys END AS ys
        )
        FROM (SELECT *, _ts_ranks(grid, _ts_positions(positions, ys)) AS ranks FROM _ts_reaching)
    )
    SELECT * EXCLUDE (last_position, last_rank, ranks) REPLACE (
        CASE WHEN grid.open IS NOT NULL THEN [_ts_position_of_rank(grid, rank) FOR rank IN range(len(ys))] END AS positions
    )
    FROM _ts_filled;

-- The values, with those before the first that is not 0 made missing.
CREATE OR REPLACE TEMP MACRO _ts_from_first_nonzero(ys) AS
    list_transform([list_position([_ts_y <> 0 FOR _ts_y IN ys], true)], lambda _ts_first:
        [CASE WHEN _ts_at >= _ts_first THEN _ts_y END FOR _ts_y, _ts_at IN ys]
    )[1];

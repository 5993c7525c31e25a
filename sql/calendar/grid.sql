-- A series' `grid` turns its times into whole numbers. It is a struct:
--   first, step, is_dated   position p is the time p steps after `first`. `step` is NULL where rows are counted.
--   month_day               for a step of months, one of _ts_month_days
--   open, week              which positions of the first `week` steps are open, or NULL if nothing is closed
-- A rank counts the open positions alone. The first row has position 0 and rank 0.

CREATE OR REPLACE TEMP MACRO _ts_time_at(grid, pos) AS
    _ts_later(grid['first'], pos, grid['step'], grid['is_dated'], grid['month_day']);

-- The time at a position, counted from the row at the time t. So it keeps that row's side of a clock change.
CREATE OR REPLACE TEMP MACRO _ts_time_from(grid, t, pos) AS
    list_reduce([_ts_time_at(grid, _ts_at) FOR _ts_at IN [pos, _ts_nearest_position(grid, t)]], lambda _ts_to, _ts_from: t + (_ts_to - _ts_from));

CREATE OR REPLACE TEMP MACRO _ts_nearest_position(grid, t) AS round((t - grid['first']) / grid['step'])::BIGINT;

-- The last position at or before the time t. A clock change blurs that by an hour, so `next_t`, a time known
-- to come after t, is kept out.
CREATE OR REPLACE TEMP MACRO _ts_position_until(grid, t, next_t := NULL) AS
    _ts_nearest_position(grid, t) - list_transform([_ts_time_at(grid, _ts_nearest_position(grid, t))], lambda _ts_nearest:
        (_ts_nearest - t > _ts_slack(grid['step'], grid['is_dated'])
            OR coalesce(abs(_ts_nearest - next_t) <= _ts_slack(grid['step'], grid['is_dated']), false))::INTEGER
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_modulo(a, b) AS (a % b + b) % b;

-- A closed position has the rank of the open one before it.
CREATE OR REPLACE TEMP MACRO _ts_rank(grid, pos) AS
    CASE WHEN grid['open'] IS NULL THEN pos ELSE
        floor(pos::DOUBLE / grid['week'])::BIGINT * len(grid['open']) - 1 + coalesce(
            list_position(grid['open'], pos % grid['week']),
            len(list_filter(grid['open'], lambda _ts_open: _ts_open <= _ts_modulo(pos, grid['week'])))
        )
    END;

CREATE OR REPLACE TEMP MACRO _ts_positions(positions, ys) AS coalesce(positions, range(len(ys)));

CREATE OR REPLACE TEMP MACRO _ts_ranks(grid, positions) AS
    CASE WHEN grid['open'] IS NULL THEN positions ELSE [_ts_rank(grid, _ts_position) FOR _ts_position IN positions] END;

CREATE OR REPLACE TEMP MACRO _ts_position_of_rank(grid, rank) AS
    CASE WHEN grid['open'] IS NULL THEN rank ELSE
        floor(rank::DOUBLE / len(grid['open']))::BIGINT * grid['week'] + grid['open'][_ts_modulo(rank, len(grid['open'])) + 1]
    END;

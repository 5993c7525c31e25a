-- DTW and soft-DTW. The cells of one anti-diagonal depend only on the two before it, so list_reduce
-- carries those two along. A cell outside the band is NULL, which least() ignores.

CREATE OR REPLACE TEMP MACRO _ts_z_scores(series) AS
    list_transform([_ts_centred(_ts_in_own_unit(series))], lambda _centred:
        list_transform([sqrt(list_avg(_ts_products(_centred, _centred)))], lambda _deviation:
            list_transform(_centred, lambda _value: CASE WHEN _deviation = 0 THEN 0 ELSE _value / _deviation END)
        )[1]
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_soft_least(a, b, c, gamma) AS
    least(a, b, c) - CASE WHEN gamma = 0 THEN 0 ELSE gamma * ln(
        coalesce(exp((least(a, b, c) - a) / gamma), 0)
        + coalesce(exp((least(a, b, c) - b) / gamma), 0)
        + coalesce(exp((least(a, b, c) - c) / gamma), 0)
    ) END;

-- Anti-diagonal k holds the cells (i, k - i), counted from 0, for i from `start` up to `stop`.
-- Cell (i, j) is in the band when -below <= i - j <= above. Each anti-diagonal brings along the one x and
-- the one y that may be new to it: on DuckDB 1.5, a list_reduce that reads other columns mixes up rows.
CREATE OR REPLACE TEMP MACRO _ts_diagonals(x, y, below, above, gamma) AS
    list_transform(
        list_transform(range(len(x) + len(y) - 1), lambda _k: {
            k: _k,
            start: greatest(0, _k - len(y) + 1, (_k - below + 1) // 2),
            stop: least(len(x) - 1, _k, (_k + above) // 2) + 1
        }),
        lambda _span: {
            start: _span.start, stop: _span.stop, gamma: gamma::DOUBLE,
            xs: [x[_span.stop]], ys: [y[_span.k - _span.start + 1]],
            cells: []::DOUBLE[], start_before: 0::BIGINT, cells_before: []::DOUBLE[]
        }
    );

-- Slide the windows on x and y to the next anti-diagonal, and fill its cells.
CREATE OR REPLACE TEMP MACRO _ts_advance(done, due) AS
    list_transform(
        [{
            xs: ((done).xs || (due).xs)[(due).start - (done).start + 1:(due).stop - (done).start],
            ys: ((due).ys || (done).ys)[(due).start - (done).start + 1:(due).stop - (done).start]
        }],
        lambda _window: {
            start: (due).start, stop: (due).stop, gamma: (due).gamma,
            xs: _window.xs,
            ys: _window.ys,
            cells: list_transform(range((due).start, (due).stop), lambda _i, _at:
                pow(_window.xs[_at] - _window.ys[_at], 2) + _ts_soft_least(
                    (done).cells_before[_i - (done).start_before],
                    (done).cells[_i - (done).start],
                    (done).cells[_i - (done).start + 1],
                    (due).gamma
                )
            ),
            start_before: (done).start,
            cells_before: (done).cells
        }
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_sweep(x, y, radius, gamma) AS
    list_reduce(
        _ts_diagonals(x, y, radius + greatest(len(y) - len(x), 0), radius + greatest(len(x) - len(y), 0), gamma),
        lambda _last, _next: _ts_advance(_last, _next),
        -- The path enters from a cell (-1, -1) of no cost.
        {
            start: 0::BIGINT, stop: 0::BIGINT, gamma: 0::DOUBLE, xs: []::DOUBLE[], ys: []::DOUBLE[],
            cells: []::DOUBLE[], start_before: -1::BIGINT, cells_before: [0::DOUBLE]
        }
    ).cells[1];

CREATE OR REPLACE TEMP MACRO _ts_warp(first, second, radius, normalize, gamma, max_cells, refusal) AS
    list_transform(
        [list_transform([_ts_present(first), _ts_present(second)], lambda _series:
            CASE WHEN normalize THEN _ts_z_scores(_series) ELSE _series END
        )],
        lambda _both_series: list_transform(
            [{
                x: _both_series[1],
                y: _both_series[2],
                short: least(len(_both_series[1]), len(_both_series[2])),
                long: greatest(len(_both_series[1]), len(_both_series[2])),
                reach: least(radius, 1e15)::BIGINT,
                -- Every path meets every value, so one infinity makes the cost infinite, and the same
                -- on both sides leaves it undefined.
                extremes: abs(list_min(_both_series[1]) - list_min(_both_series[2]))
                    + abs(list_max(_both_series[1]) - list_max(_both_series[2]))
            }],
            lambda _pair: CASE
                WHEN _pair.short * least(2 * _pair.reach + 1 + _pair.long - _pair.short, _pair.long) > max_cells
                    THEN error(format(refusal, len(_pair.x), len(_pair.y)))
                WHEN isfinite(_pair.extremes) THEN _ts_sweep(_pair.x, _pair.y, _pair.reach, gamma)
                ELSE _pair.extremes
            END
        )[1]
    )[1];

-- The distance is at least the gap of the two sizes. Large values alone may match each other.
CREATE OR REPLACE TEMP MACRO _ts_dtw(first, second, radius, normalize, max_cells, refusal) AS
    list_transform([[_ts_largest_magnitude(first), _ts_largest_magnitude(second)]], lambda _sizes:
        list_transform(
            [CASE WHEN normalize THEN 1 ELSE _ts_unit(greatest(abs(_sizes[1] - _sizes[2]), least(list_max(_sizes), 1))) END],
            lambda _unit: _unit * sqrt(
                _ts_warp([_x / _unit FOR _x IN first], [_y / _unit FOR _y IN second], radius, normalize, 0, max_cells, refusal)
            )
        )[1]
    )[1];

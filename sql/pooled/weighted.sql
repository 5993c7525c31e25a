-- The weighted aggregates that DuckDB lacks. A whole-number weight acts as that many copies of the row,
-- and a row with a NULL value or weight is skipped.

CREATE OR REPLACE TEMP MACRO _ts_weighted_rows(x, y, w) AS
    list({x: x, y: y, w: w}) FILTER (x IS NOT NULL AND y IS NOT NULL AND w IS NOT NULL);

CREATE OR REPLACE TEMP MACRO _ts_weighted_product(rows, x_from, y_from) AS
    list_sum([_row.w * (_row.x - x_from) * (_row.y - y_from) FOR _row IN rows]);

-- [total weight, mean of x, mean of y, covariance], in two passes, as sums of squares cancel on a large offset.
CREATE OR REPLACE TEMP MACRO _ts_weighted_moments(x, y, w) AS
    list_transform([{rows: _ts_weighted_rows(x, y, w), w: sum(w) FILTER (x IS NOT NULL), x: weighted_avg(x, w), y: weighted_avg(y, w)}],
        lambda _all: [_all.w, _all.x, _all.y, _ts_weighted_product(_all.rows, _all.x, _all.y) / _all.w]
    )[1];

-- Whether the first `n` weights sum to less than the rest, by more than rounding.
CREATE OR REPLACE TEMP MACRO _ts_is_under_half(weights, n) AS
    list_sum(weights[:n]) * (1 + 1e-12) < coalesce(list_sum(weights[n + 1:]), 0);

-- How many weights come before the one that reaches half the total, by bisection. All rows take as many turns,
-- because on DuckDB 1.5 a list_reduce over lists of different lengths mixes up the other columns that it reads.
CREATE OR REPLACE TEMP MACRO _ts_n_under_half(weights) AS
    list_transform([weights], lambda _weights: list_reduce(
        [1::BIGINT << _bit FOR _bit IN range(31, -1, -1)],
        lambda _n, _more: CASE
            WHEN _n + _more >= len(_weights) THEN _n
            WHEN _ts_is_under_half(_weights, _n + _more) THEN _n + _more
            ELSE _n
        END,
        0::BIGINT
    ))[1];

-- Midway between the values at which the weight from below, and that from above, reach half.
CREATE OR REPLACE TEMP MACRO _ts_weighted_median(x, w) AS
    list_transform([list_sort(_ts_weighted_rows(x, 0, w), 'ASC', 'NULLS LAST')], lambda _rows:
        CASE WHEN NOT isnan(_rows[-1].x) THEN
            _rows[1 + _ts_n_under_half([_row.w FOR _row IN _rows])].x / 2
            + _rows[-1 - _ts_n_under_half([_row.w FOR _row IN list_reverse(_rows)])].x / 2
        END
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_in_shares(rows, whole) AS
    list_transform([{rows: rows, w: whole}], lambda _all: [{x: _row.x, y: _row.y, w: _row.w / _all.w} FOR _row IN _all.rows])[1];

-- A value's centred rank is the weight below it minus that above it. Every pair of rows is compared.
-- The weights become shares, as their sixth power is taken.
CREATE OR REPLACE TEMP MACRO _ts_weighted_rank_correlation(x, y, w) AS
    list_transform(
        list_transform([_ts_in_shares(_ts_weighted_rows(x, y, w), sum(w))], lambda _rows: [{
            x: list_sum([_other.w * ((_other.x < _own.x)::INTEGER - (_other.x > _own.x)::INTEGER) FOR _other IN _rows]),
            y: list_sum([_other.w * ((_other.y < _own.y)::INTEGER - (_other.y > _own.y)::INTEGER) FOR _other IN _rows]),
            w: _own.w
        } FOR _own IN _rows]),
        lambda _ranks: _ts_weighted_product(_ranks, 0, 0) / nullif(sqrt(
            list_sum([_rank.w * _rank.x * _rank.x FOR _rank IN _ranks]) * list_sum([_rank.w * _rank.y * _rank.y FOR _rank IN _ranks])
        ), 0)
    )[1];

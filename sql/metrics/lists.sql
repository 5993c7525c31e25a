-- What the generated list macros lean on.
-- Here and beside it, list_transform([value], lambda name: ...)[1] computes a value once and names it.

CREATE OR REPLACE TEMP MACRO _ts_present(numbers) AS
    list_filter(numbers, lambda _number: NOT isnan(_number));

-- A forecast with NULL for NaN, or NULL if nothing else is left.
CREATE OR REPLACE TEMP MACRO _ts_nan_to_null(numbers) AS
    CASE WHEN NOT isnan(list_min(numbers)) THEN
        list_transform(numbers, lambda _number: nullif(_number, 'nan'::DOUBLE))
    END;

-- One list per level becomes one list per point.
CREATE OR REPLACE TEMP MACRO _ts_transpose(lists) AS
    list_transform([{flat: flatten(lists), width: len(lists[1])}], lambda _grid:
        list_transform(range(1, _grid.width + 1), lambda _first:
            list_transform(range(_first, len(_grid.flat) + 1, _grid.width), lambda _cell: _grid.flat[_cell])
        )
    )[1];

-- By linear interpolation. quantile_cont would do, but it wants a constant level.
CREATE OR REPLACE TEMP MACRO _ts_quantile(terms, level) AS
    list_transform([list_sort(terms::DOUBLE[], 'ASC', 'NULLS LAST')], lambda _sorted:
        list_transform([level::DOUBLE * (list_count(_sorted) - 1)], lambda _at: CASE
            WHEN isnan(list_max(_sorted)) THEN NULL
            WHEN _sorted[floor(_at)::BIGINT + 1] = _sorted[ceil(_at)::BIGINT + 1] THEN _sorted[floor(_at)::BIGINT + 1]
            ELSE _sorted[floor(_at)::BIGINT + 1] * (1 - _at % 1) + _sorted[ceil(_at)::BIGINT + 1] * (_at % 1)
        END)[1]
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_minus(numbers, amount) AS
    list_transform([amount], lambda _amount: list_transform(numbers, lambda _number: _number - _amount))[1];

-- Deviations from the mean. Subtracting a member first makes them exact zeros on a flat list.
CREATE OR REPLACE TEMP MACRO _ts_centred(numbers) AS
    list_transform([numbers], lambda _raw:
        list_transform([_ts_minus(_raw, list_any_value(_raw))], lambda _shifted:
            _ts_minus(_shifted, list_avg(_shifted))
        )[1]
    )[1];

-- A unit in which the square of this size is a normal double. It changes no digit, and is mostly 1.
CREATE OR REPLACE TEMP MACRO _ts_unit(size) AS
    list_transform([size], lambda _size:
        CASE WHEN _size > 1e100 THEN pow(2, 600) WHEN _size > 0 AND _size < 1e-100 THEN pow(2, -600) ELSE 1 END
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_in_own_unit(numbers) AS
    list_transform([_ts_unit(_ts_largest_magnitude(numbers))], lambda _own: [_number / _own FOR _number IN numbers])[1];

-- The products of two lists, place by place.
CREATE OR REPLACE TEMP MACRO _ts_products(first, second) AS
    list_transform(list_zip(first, second), lambda _both: _both[1] * _both[2]);

CREATE OR REPLACE TEMP MACRO _ts_covariance(first, second) AS
    list_avg(_ts_products(_ts_centred(first), _ts_centred(second)));

-- For each lag from 0 to max_lag, the sum of x[t] x[t + lag].
CREATE OR REPLACE TEMP MACRO _ts_lagged_products(series, max_lag) AS
    list_transform([series], lambda _x:
        list_transform(range(max_lag + 1), lambda _lag:
            list_sum(list_transform(range(1, len(_x) - _lag + 1), lambda _t: _x[_t] * _x[_t + _lag]))
        )
    )[1];

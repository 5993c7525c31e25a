-- The benchmark forecasts. Each makes one cycle of values and repeats it, but for the drift.

CREATE OR REPLACE TEMP MACRO _ts_repeated(one_cycle, horizon) AS
    list_transform([one_cycle], lambda _cycle:
        list_transform(range(horizon), lambda _step: _cycle[_step % len(_cycle) + 1])
    )[1];

-- The values at each of the `period` places of the season, starting with the place after the last value.
CREATE OR REPLACE TEMP MACRO _ts_by_place(series, period) AS
    list_transform([series], lambda _series:
        list_transform(range(period), lambda _place:
            list_select(_series, range((len(_series) + _place) % period + 1, len(_series) + 1, period))
        )
    )[1];

-- Each missing value becomes the latest one before it. Those at the start are dropped.
CREATE OR REPLACE TEMP MACRO _ts_filled(history) AS
    list_transform(
        [list_filter(range(1, len(history) + 1), lambda _at: NOT isnan(history[_at]))],
        lambda _known: flatten(list_transform(_known, lambda _at, _nth:
            repeat([history[_at]], coalesce(_known[_nth + 1], len(history) + 1) - _at)
        ))
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_repeat_season(history, horizon, season) AS
    CASE WHEN season <= len(history) THEN _ts_repeated(
        list_transform(_ts_by_place(history, season::BIGINT), lambda _values: _ts_present(_values)[-1]),
        horizon
    ) END;

CREATE OR REPLACE TEMP MACRO _ts_drift(history, horizon) AS
    list_transform([_ts_filled(history)], lambda _filled:
        list_transform(range(1, horizon + 1), lambda _step:
            _filled[-1] + _step * ((_filled[-1] - _filled[1]) / nullif(len(_filled) - 1, 0))
        )
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_is_seasonal(series, m) AS
    list_transform([_ts_lagged_products(_ts_centred(_ts_in_own_unit(series)), m)], lambda _sums:
        _sums[1] > 0 AND isfinite(_sums[1]) AND abs(_sums[-1] / _sums[1]) > 1.645 * sqrt(
            (1 + 2 * list_sum(list_transform(_sums[2:m], lambda _sum: pow(_sum / _sums[1], 2)))) / len(series)
        )
    )[1];

-- Each value over the centred moving sum of one season. An even season counts its two ends by half.
CREATE OR REPLACE TEMP MACRO _ts_detrended(series, m) AS
    list_transform([_ts_in_own_unit(series)], lambda _x:
        list_transform(_x, lambda _value, _at: CASE WHEN _at > m // 2 AND _at + m // 2 <= len(_x) THEN
            _value / nullif(list_sum(list_transform(range(-(m // 2), m // 2 + 1), lambda _offset:
                _x[_at + _offset] * CASE WHEN 2 * abs(_offset) = m THEN 0.5 ELSE 1 END
            )), 0)
        END)
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_naive2(history, horizon, season) AS
    list_transform([_ts_filled(history)], lambda _filled: _ts_repeated(
        CASE
            WHEN season = 1 OR 3 * season > len(_filled) THEN [_filled[-1]]
            WHEN NOT _ts_is_seasonal(_filled, season::BIGINT) THEN [_filled[-1]]
            ELSE list_transform(
                [list_transform(
                    _ts_by_place(_ts_detrended(_filled, season::BIGINT), season::BIGINT),
                    lambda _ratios: list_avg(_ratios)
                )],
                lambda _indices: list_transform(_indices, lambda _index:
                    _filled[-1] * (_index / nullif(_indices[-1], 0))
                )
            )[1]
        END,
        horizon
    ))[1];

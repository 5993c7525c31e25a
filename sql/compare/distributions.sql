-- The distributions of the tests' statistics. DuckDB has lgamma, but not even erf.

-- The regularized upper incomplete gamma function. Its series converges fast below a + 1, and its continued
-- fraction above, where it also keeps the digits of a tiny result. 300 terms serve an `a` of up to 2,000.
CREATE OR REPLACE TEMP MACRO _ts_upper_gamma(a, x) AS
    CASE
        WHEN x <= 0 THEN 1
        WHEN x < a + 1 THEN 1 - list_sum([exp((a + _ts_k) * ln(x) - x - lgamma(a + _ts_k + 1)) FOR _ts_k IN range(300)])
        ELSE exp(a * ln(x) - x - lgamma(a)) / list_reduce(
            range(300, 0, -1)::DOUBLE[],
            lambda _ts_rest, _ts_k: x + 2 * _ts_k - 1 - a - _ts_k * (_ts_k - a) / _ts_rest,
            'infinity'::DOUBLE
        )
    END;

CREATE OR REPLACE TEMP MACRO _ts_chi_squared_tail(x, freedom) AS _ts_upper_gamma(freedom / 2::DOUBLE, x / 2::DOUBLE);

CREATE OR REPLACE TEMP MACRO _ts_normal_density(z) AS exp(-z * z / 2) / sqrt(2 * pi());

-- By its series, which is good to 1e-15 within 8.5 deviations. Beyond them the tails are smaller than that.
CREATE OR REPLACE TEMP MACRO _ts_normal_below(z) AS
    0.5 + _ts_normal_density(z) * z * list_reduce(
        range(130, 0, -1)::DOUBLE[], lambda _ts_rest, _ts_k: 1 + _ts_rest * z * z / (2 * _ts_k + 1), 1::DOUBLE
    );

-- The chance that k standard normal values span at most q: one is the largest, at z, and the others lie within q of it.
CREATE OR REPLACE TEMP MACRO _ts_range_below(q, k) AS
    k * 0.125 * list_sum([
        _ts_normal_density(_ts_z) * pow(_ts_normal_below(_ts_z) - _ts_normal_below(greatest(_ts_z - q, -8.5)), k - 1)
        FOR _ts_z IN [0.125::DOUBLE * _ts_node FOR _ts_node IN range(-68, 69)]
    ]);

-- The span that they exceed with chance alpha, found bit by bit: the studentized range with infinite degrees of freedom.
CREATE OR REPLACE TEMP MACRO _ts_critical_range(alpha, k) AS
    list_reduce(
        [pow(2, -_ts_place) FOR _ts_place IN range(-3, 34)],
        lambda _ts_q, _ts_bit: if(_ts_range_below(_ts_q + _ts_bit, k) < 1 - alpha, _ts_q + _ts_bit, _ts_q),
        0::DOUBLE
    );

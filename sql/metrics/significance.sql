-- The regularized incomplete beta function, by its continued fraction.
CREATE OR REPLACE TEMP MACRO _ts_incomplete_beta(x, a, b) AS
    pow(x, a) * pow(1 - x, b) * exp(lgamma(a + b) - lgamma(a) - lgamma(b)) / a / list_reduce(
        list_transform(range(200, 0, -1), lambda _k:
            CASE WHEN _k % 2 = 1 THEN -(a + _k // 2) * (a + b + _k // 2) ELSE (_k // 2) * (b - _k // 2) END
            * x / ((a + _k - 1) * (a + _k))
        ),
        lambda _fraction, _numerator: 1 + _numerator / _fraction,
        1::DOUBLE
    );

-- Both tails of Student's t. The fraction converges fast on one side of 3, its mirror on the other.
CREATE OR REPLACE TEMP MACRO _ts_student_tails(t_squared, freedom) AS
    CASE
        WHEN t_squared > 3 THEN _ts_incomplete_beta(freedom / (freedom + t_squared), freedom / 2, 0.5)
        ELSE 1 - _ts_incomplete_beta(t_squared / (freedom + t_squared), 0.5, freedom / 2)
    END;

-- The Diebold-Mariano test. All n autocovariances always sum to zero, so a horizon of n leaves no variance.
CREATE OR REPLACE TEMP MACRO _ts_test_of_zero_mean(differences, horizon) AS
    list_transform([list_filter(differences, lambda _difference: _difference IS NOT NULL)], lambda _d:
        CASE WHEN horizon < len(_d) THEN list_transform(
            [list_sum(list_transform(
                _ts_lagged_products(_ts_centred(_d), horizon::BIGINT - 1),
                lambda _sum, _at: CASE WHEN _at = 1 THEN _sum ELSE 2 * _sum END
            ))],
            lambda _products: CASE WHEN _products >= 1e-290 AND isfinite(_products) THEN list_transform(
                [list_avg(_d) * sqrt((len(_d) - horizon) * (len(_d) - horizon + 1) / _products)],
                lambda _t: {statistic: _t, p_value: _ts_student_tails(_t * _t, len(_d) - 1::DOUBLE)}
            )[1] END
        )[1] END
    )[1];

-- The likelihood-ratio statistic of counts against those expected. In this form it does not cancel where they agree.
CREATE OR REPLACE TEMP MACRO _ts_likelihood_ratio(counts, expected) AS
    greatest(0, 2 * list_sum(list_transform(list_zip(counts, expected), lambda _cell: CASE
        WHEN _cell[1] = 0 THEN _cell[2]
        ELSE _cell[2] * list_transform([_cell[1] / _cell[2]], lambda _r: _r * ln(_r) - (_r - 1))[1]
    END)));

-- Whether a miss is as likely after a miss as after a hit. The steps are counted as hit-hit, hit-miss, miss-hit, miss-miss.
CREATE OR REPLACE TEMP MACRO _ts_independence_ratio(misses) AS
    list_transform([[2 * misses[_t] + misses[_t + 1] FOR _t IN range(1, len(misses))]], lambda _steps:
        list_transform([[len([1 FOR _step IN _steps IF _step = _kind])::DOUBLE FOR _kind IN range(4)]], lambda _n:
            _ts_likelihood_ratio(_n, [
                _product / greatest(len(_steps), 1)
                FOR _product IN _ts_products(
                    [_n[1] + _n[2], _n[1] + _n[2], _n[3] + _n[4], _n[3] + _n[4]],
                    [_n[1] + _n[3], _n[2] + _n[4], _n[1] + _n[3], _n[2] + _n[4]]
                )
            ])
        )[1]
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_test_of_misses(misses, alpha) AS
    list_transform([_ts_present(misses)], lambda _misses: CASE WHEN len(_misses) > 0 THEN list_transform(
        [{
            rate: _ts_likelihood_ratio(
                [list_sum(_misses), len(_misses) - list_sum(_misses)], [len(_misses) * alpha, len(_misses) * (1 - alpha)]
            ),
            runs: _ts_independence_ratio(_misses)
        }],
        lambda _ratio: {
            kupiec_p: _ts_chi_squared_tail(_ratio.rate, 1),
            independence_p: _ts_chi_squared_tail(_ratio.runs, 1),
            conditional_p: exp(-(_ratio.rate + _ratio.runs) / 2)
        }
    )[1] END)[1];

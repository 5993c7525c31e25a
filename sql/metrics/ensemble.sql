-- The CRPS of one point. With the draws in order, the sum over all pairs is one weighted sum, and
-- measured from the actual it does not cancel on a large offset.
CREATE OR REPLACE TEMP MACRO _ts_ensemble_crps(actual, draws, fair) AS
    list_transform(
        [list_sort(_ts_minus(_ts_present(draws), CASE WHEN isfinite(actual) THEN actual ELSE 0 END), 'ASC', 'NULLS LAST')],
        lambda _errors: CASE WHEN isfinite(actual) THEN 0 ELSE abs(actual) END + (
            list_sum(list_transform(_errors, lambda _error: abs(_error)))
            - coalesce(
                nullif(list_dot_product(_errors, range(1 - len(_errors), len(_errors), 2)::DOUBLE[]), 'inf'::DOUBLE)
                    / nullif(len(_errors) - fair::INTEGER, 0),
                'nan'::DOUBLE
            )
        ) / len(_errors)
    )[1];

-- The Dawid-Sebastiani score of one point, undefined where its draws are all equal or their variance is out of range.
CREATE OR REPLACE TEMP MACRO _ts_dawid_sebastiani(actual, draws) AS
    list_transform([_ts_present(draws)], lambda _draws:
        list_transform([list_avg([_off * _off FOR _off IN _ts_centred(_draws)])], lambda _variance: CASE
            WHEN _variance >= 1e-290 AND isfinite(_variance)
                THEN pow(list_avg(_ts_minus(_draws, actual)) / sqrt(_variance), 2) + ln(_variance)
            ELSE 'nan'::DOUBLE
        END)[1]
    )[1];

-- The CRPS of one point. With the draws in order, the sum over all pairs is one weighted sum, and
-- measured from the actual it does not cancel on a large offset.
CREATE OR REPLACE TEMP MACRO _ts_ensemble_crps(actual, draws, fair) AS
    list_transform(
        [list_sort(_ts_minus(_ts_present(draws), CASE WHEN isfinite(actual) THEN actual ELSE 0 END), 'ASC')],
        lambda _errors: CASE WHEN isfinite(actual) THEN 0 ELSE abs(actual) END + (
            list_sum(list_transform(_errors, lambda _error: abs(_error)))
            - list_dot_product(_errors, range(1 - len(_errors), len(_errors), 2)::DOUBLE[])
                / (len(_errors) - fair::INTEGER)
        ) / len(_errors)
    )[1];

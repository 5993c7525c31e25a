-- Each term is in its own running sum and in every later one. So, counted from the end, the nth is there n times.
CREATE OR REPLACE TEMP MACRO _ts_sum_of_running_sums(terms) AS
    list_sum([_term * _nth FOR _term, _nth IN list_reverse(list_filter(terms, lambda _given: _given IS NOT NULL))]);

-- What the scores of central intervals ask of one point's quantiles and levels. NaN is undefined.

CREATE OR REPLACE TEMP MACRO _ts_at_median(quantiles, levels) AS
    coalesce(quantiles[list_position([abs(_level - 0.5) < 1e-7 FOR _level IN levels], true)], 'nan'::DOUBLE);

-- Whether the levels are 0.5 and pairs around it.
CREATE OR REPLACE TEMP MACRO _ts_are_central(levels) AS
    list_transform([list_sort(levels, 'ASC', 'NULLS LAST')], lambda _levels:
        len(_levels) % 2 = 1 AND list_max([abs(_level::DOUBLE + _levels[-_at]::DOUBLE - 1) FOR _level, _at IN _levels]) < 2e-7
    )[1];

-- The sum over the central intervals of their lower level times their width, divided by the number of levels.
CREATE OR REPLACE TEMP MACRO _ts_mean_weighted_width(quantiles, levels) AS
    list_transform([list_sort(list_zip(levels, quantiles), 'ASC', 'NULLS LAST')], lambda _pairs: coalesce(
        list_sum([_pairs[_at][1] * (_pairs[-_at][2] - _pairs[_at][2]) FOR _at IN range(1, len(_pairs) // 2 + 1)]), 0
    ) / len(_pairs))[1];

-- Geometric means of the ratios between two models' scores.

-- NULL where the ratio is undefined or negative.
CREATE OR REPLACE TEMP MACRO _ts_score_ratio(score, other) AS
    CASE WHEN other <> 0 AND score / other BETWEEN 0 AND 'infinity'::DOUBLE THEN score / other END;

-- The logarithm of a ratio clipped to [0.01, 100], in whole units of 2^-60. Sums of whole numbers are exact,
-- so they are the same in whatever order the threads add them.
CREATE OR REPLACE TEMP MACRO _ts_log_units(ratio) AS
    CASE WHEN ratio IS NOT NULL THEN (ln(least(greatest(ratio, 0.01), 100)) * pow(2, 60))::BIGINT END;

-- The skill over n tasks whose _ts_log_units add up to `units`.
CREATE OR REPLACE TEMP MACRO _ts_skill(units, n) AS 1 - exp(units / pow(2, 60) / n);

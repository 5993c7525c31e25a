-- Mean abs(h[t] - h[t - season])^power, without the pairs that touch a missing value.
CREATE OR REPLACE TEMP MACRO _ts_mean_change(history, season, power) AS
    list_avg(list_transform(
        list_zip(history, history[least(season, len(history))::BIGINT + 1:], true),
        lambda _ends: CASE WHEN NOT (isnan(_ends[1]) OR isnan(_ends[2])) THEN
            CASE WHEN power = 1 THEN abs(_ends[2] - _ends[1]) ELSE pow(abs(_ends[2] - _ends[1]), power) END
        END
    ));

CREATE OR REPLACE TEMP MACRO _ts_largest_magnitude(history) AS list_max([abs(_value) FOR _value IN _ts_present(history)]);

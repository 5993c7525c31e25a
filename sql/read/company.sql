-- What a column's name says beside the others. It needs only constants, so columns.sql and carried.sql both build on it.
-- Each one-element list only gives a name to its content.

-- Takes _ts_described, the names in `models`, and the actuals' columns. Gives a list of
--   name, is_number, says, long_part, key   as before, but a column that `is_picked` is neither the actual nor kept
--   level, number                           in its marker
--   part, stem                              those of its marker, if that counts. Without it, the column is a model of its own.
CREATE OR REPLACE TEMP MACRO _ts_in_company(described, picked, known) AS
    list_transform([_ts_with_kin(described, picked)], lambda _ts_all: list_transform(
        list_zip(_ts_all, _ts_parts_played(_ts_all, known)),
        lambda _ts_played: struct_concat(_ts_played[1], {part: _ts_played[2], stem: if(
            -- A median that is picked keeps the other quantiles of its stem.
            _ts_played[2] = _ts_played[1]['says'][1] OR (_ts_played[1]['is_picked'] AND _ts_played[1]['level'] = 0.5),
            _ts_played[1]['says'][4], regexp_replace(_ts_played[1]['name'], '(?i)^(forecast|pred|predicted)[-_. ]', '')
        )})
    ))[1];

-- Columns of one `kin` are each other's company: the two bounds of an interval, or a stem's quantiles or draws.
CREATE OR REPLACE TEMP MACRO _ts_with_kin(described, picked) AS
    list_transform(described, lambda c: list_transform(
        [{
            number: coalesce(TRY_CAST(c.says[3] AS DOUBLE), TRY_CAST(regexp_extract(replace(c.says[3], '-.', '0.'), '\d+(\.\d+)?') AS DOUBLE)),
            is_picked: coalesce(c.key IN ('actual', 'carried'), true) AND _ts_among(c.name, picked)
        }],
        lambda own: {
            name: c.name, is_number: c.is_number, says: c.says, long_part: c.long_part,
            key: CASE WHEN NOT own.is_picked THEN c.key END,
            is_picked: own.is_picked,
            number: own.number,
            level: _ts_marked_level(c.says[1], c.says[2], c.says[3], own.number),
            kin: CASE WHEN c.key IS NULL AND NOT own.is_picked THEN concat(lower(c.says[4]), '/', CASE
                WHEN c.says[1] IN ('lower', 'upper') THEN own.number::VARCHAR WHEN c.says[2] = 'mirror' THEN 'mirror' ELSE c.says[1]
            END) END
        }
    )[1]);

-- The part of each column. The components of a forecast stand beside `yhat` or `yhat1`, or with `trend` beside another usual name.
CREATE OR REPLACE TEMP MACRO _ts_parts_played(columns, known) AS
    list_transform(
        [list_bool_or([
            regexp_full_match(lower(c.name), 'y_?hat\d*') OR (
                (c.long_part = 'point' OR lower(c.name) IN ('pred', 'prediction')) AND list_bool_or([lower(d.name) = 'trend' FOR d IN columns])
            )
            FOR c IN columns
        ])],
        lambda _ts_has_components: [
            CASE
                WHEN _ts_one.is_picked THEN 'point'
                WHEN _ts_has_components AND _ts_is_component(lower(_ts_one.name)) THEN 'never'
                WHEN _ts_one.says[2] IN ('nothing', 'model') THEN _ts_one.says[1]
                WHEN list_transform(
                    [[CASE c.says[1] WHEN 'lower' THEN 0 WHEN 'upper' THEN 1 WHEN 'draw' THEN c.number ELSE c.level END FOR c IN columns IF c.kin = _ts_one.kin]],
                    lambda _ts_kin: _ts_has_company(_ts_one, list_min(_ts_kin), list_max(_ts_kin), len(_ts_kin), known)
                )[1] THEN _ts_one.says[1]
                ELSE 'point'
            END
            FOR _ts_one IN columns
        ]
    )[1];

CREATE OR REPLACE TEMP MACRO _ts_is_component(name) AS
    NOT contains(name, 'naive') AND regexp_full_match(name,
        '(trend|ar\d+|season(al|ality)?|season_.+|(dai|week|month|year)ly(_seasonality)?|holidays?|regression|resid(ual)?\d*|\w+_terms'
        || '|(events?|(lagged|future|extra)_regressors?)_.+)([-_. ]+(lower|upper|[\d.]+%?))?'
    );

-- Whether a column's kin, which are `n` and reach from `low` to `high`, are the company that its marker needs.
CREATE OR REPLACE TEMP MACRO _ts_has_company(c, low, high, n, known) AS
    CASE c['says'][2]
        WHEN 'pair' THEN low < high
        WHEN 'both sides' THEN c['level'] > 0 AND low < 0.5 AND high > 0.5
        WHEN 'run' THEN low = 0 AND n = high + 1 AND n > 2
        -- A number after a stem is a level where another mirrors it, unless it may be a step or a model's parameter.
        -- A share needs no mirror after the name of the actual, or a usual name of the forecast.
        ELSE low > 0 AND CASE
            WHEN regexp_matches(lower(c['says'][4]), '(^|[^a-z])(s?es|[se]?w?ma|alpha|croston|tsb|holt|ridge|lasso|window|lag|h|step)$') THEN false
            WHEN c['number'] < 1 AND (_ts_among(c['says'][4], known) OR regexp_full_match(lower(c['says'][4]), 'pred|prediction|' || _ts_point_names())) THEN true
            ELSE abs(low + high - 1) < 1e-6 AND low <= 0.25 AND (n < 50 OR c['number'] < 1)
        END
    END;

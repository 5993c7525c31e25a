-- The scores of whole paths. A skipped point is NULL among the actuals and among the lists of draws.

-- One list of draws per point becomes one list per path, without the paths that lack a value.
CREATE OR REPLACE TEMP MACRO _ts_whole_paths(samples, refusal) AS
    list_transform([[_draws FOR _draws IN samples IF _draws IS NOT NULL]], lambda _points:
        list_transform([[len(_draws) FOR _draws IN _points]], lambda _counts: CASE
            WHEN list_min(_counts) < list_max(_counts) THEN error(format(refusal, list_min(_counts), list_max(_counts)))
            ELSE [_path FOR _path IN _ts_transpose(_points) IF len(_ts_present(_path)) = len(_path)]
        END)[1]
    )[1];

-- A list of one entry: the actuals y and the paths x, in a unit in which no squared error overflows or underflows.
CREATE OR REPLACE TEMP MACRO _ts_in_unit_of_errors(actual, paths) AS
    list_transform([{y: actual, x: paths}], lambda _raw: list_transform(
        [_ts_unit(list_max([list_max([abs(_draw - _raw.y[_at]) FOR _draw, _at IN _one]) FOR _one IN _raw.x]))],
        lambda _unit: {
            y: [_y / _unit FOR _y IN _raw.y], x: [[_draw / _unit FOR _draw IN _one] FOR _one IN _raw.x], unit: _unit
        }
    )[1]);

CREATE OR REPLACE TEMP MACRO _ts_energy_score(actual, paths, fair) AS
    list_transform(_ts_in_unit_of_errors(_ts_present(actual), paths), lambda _all: (
        list_sum([list_distance(_one, _all.y) FOR _one IN _all.x])
        - list_sum([
            coalesce(list_sum([list_distance(_one, _all.x[_other]) FOR _other IN range(1, _nth)]), 0) FOR _one, _nth IN _all.x
        ]) / nullif(len(_all.x) - fair::INTEGER, 0)
    ) / nullif(len(_all.x), 0) * _all.unit)[1];

CREATE OR REPLACE TEMP MACRO _ts_variogram_score(actual, paths, p) AS
    list_transform([{y: _ts_present(actual), x: paths}], lambda _all: CASE WHEN len(_all.x) > 0 THEN
        2 * list_sum([
            coalesce(list_sum([
                pow(pow(abs(_y - _all.y[_j]), p) - list_avg([pow(abs(_one[_i] - _one[_j]), p) FOR _one IN _all.x]), 2)
                FOR _j IN range(1, _i)
            ]), 0)
            FOR _y, _i IN _all.y
        ])
    END)[1];

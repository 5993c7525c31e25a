"""Read: the two tables under fixed column names, and a row per model.

What each column means is for the rules in sql/read/ to say. This asks them, and writes SQL for their answer.
"""

from functools import cached_property
from typing import Any, NoReturn

import duckdb
import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.messages import for_python
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._pack.running import ask, remembered, run
from tsfm_sql._pipeline.options import Options, as_list
from tsfm_sql._pipeline.side import Side

# Columns that have one usual name.
_NAMED = ("samples", "levels", "confidence_level")


class Reading:
    """Making one refuses every mistake that the arguments and the columns alone show. It reads no row.

    settings: The fields of `_ts_settings`. `constant` is the SQL for them.
    series: SQL for a `key` as the text by which the two tables are matched.
    """

    def __init__(
        self, con: duckdb.DuckDBPyConnection, forecasts: str, actuals: str | None, options: Options
    ) -> None:
        self.con, self.options, self.has_actuals = con, options, actuals is not None
        relations = [con.sql(f"FROM {name}") for name in (forecasts, actuals) if name]
        types = [dict(zip(each.columns, each.types, strict=True)) for each in relations]
        self.constant = options.derive(con, "_ts_constant(_ts_settings_for(o))", self.has_actuals)
        self._signature = (self.constant, *(str(list(each.items())) for each in types))
        self._sources = f"""
            _ts_limited AS NOT MATERIALIZED (FROM _ts_within_limit({literal(forecasts)})),
            _ts_other AS NOT MATERIALIZED (FROM {actuals or "(SELECT NULL AS _ts_nothing WHERE false)"})"""
        [found] = remembered(con, self._signature, lambda: run(con, self._headers())).to_pylist()
        self.settings: dict[str, Any] = found["settings"]
        self._carried = found["carried"]
        sides = [
            Side(name, own, header["numbers"], dict(header["roles"]), as_list(options.id_col))
            for name, own, header in zip((forecasts, actuals or ""), types, found["headers"], strict=False)
        ]
        self.forecasts, self.actuals = sides[0], sides[-1]
        # A table without ids holds one series, so the other table's ids then play no part.
        self._has_ids = all(side.roles["id"] for side in sides)
        keys = [f"key.k{at}" for at in range(len(self.forecasts.ids))]
        parts = [
            f"coalesce({key}::VARCHAR, _ts_null_id())"
            for key in (keys if self._has_ids and keys[1:] else ["key"])
        ]
        self.series = f"concat_ws(_ts_id_separator(), {', '.join(parts)}) COLLATE C"
        if found["problem"]:
            self.refuse(found["problem"])

    def needs(self, *names: str) -> bool:
        return any(name in self.settings["needs"] for name in names)

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.options.caller}: {for_python(problem)}")

    def labels(self) -> pa.Table:
        """The table of `_ts_read_labels`: which columns the rows of each value of the model column fill."""
        side = self.forecasts
        model = side.role("model")
        named = (f"{side.column(name)} AS _ts_{name.split('_')[0]}" for name in _NAMED)
        query = f"""
            WITH _ts_rows AS (
                SELECT *, {model} AS _ts_model, {", ".join(named)},
                    {"{_ts_none: true}" if model == "NULL" else "true"} AS _ts_model_matches
                FROM {side.name} AS _ts_given
            )
            SELECT * REPLACE ([sign(n) FOR n IN filled] AS filled, list_sort(listed, 'ASC') AS listed)
            FROM _ts_read_labels('_ts_rows') ORDER BY label ASC"""
        # With no model column and no list of levels, all that the rows tell is that there are some.
        if model == "NULL" and not side.kept(["levels", "confidence_level"]) and self._first_rows[0]["ds"]:
            return remembered(self.con, (*self._signature, "labels"), lambda: run(self.con, query))
        return run(self.con, query)

    def models(self, labels: pa.Table) -> pa.Table:
        """The table of `_ts_read_models`, whose slots number the forecasts' columns from 1."""
        side, texts = self.forecasts, None
        keys = [name for names in side.roles.values() for name in names] + side.kept(self.settings["carried"])
        if any(type_.id == "varchar" and name not in keys for name, type_ in side.types.items()):
            texts = run(self.con, f"FROM _ts_text_verdicts({literal(side.name)})").to_pylist()

        def find() -> pa.Table:
            with temporary_view(self.con, labels) as view:
                query = f"""
                    WITH {self._sources},
                    _ts_labels AS (SELECT * REPLACE (label COLLATE C AS label) FROM {view})
                    FROM _ts_read_models('_ts_limited', '_ts_other', '_ts_labels', {self.constant})
                    ORDER BY model COLLATE C ASC"""
                return run(self.con, query)

        models = remembered(self.con, (*self._signature, str(texts), str(labels.to_pylist())), find)
        if problem := models["problem"][0].as_py():
            self.refuse(problem + models["advice"][0].as_py())
        return models

    @cached_property
    def _first_rows(self) -> list[dict[str, str | None]]:
        """Of the forecasts and of the actuals, the first row that has a time: id, ds and cutoff, as text."""
        sides = [(self.forecasts, self._cutoff), (self.actuals, "NULL")][: 1 + self.has_actuals]
        rows = [dict.fromkeys(["id", "ds", "cutoff"])] * 2
        for at, (side, cutoff) in enumerate(sides):
            query = f"""
                SELECT {side.unique_id}::VARCHAR, {side.role("time")}::VARCHAR, {cutoff}::VARCHAR
                FROM {side.name} AS _ts_given WHERE {side.role("time")} IS NOT NULL LIMIT 1"""
            for row in self.con.execute(query).fetchall():
                rows[at] = dict(zip(rows[at], row, strict=True))
        return rows

    @cached_property
    def examples(self) -> dict[str, Any]:
        """From those rows: a key of each table, a time `ds`, if it `is_dated` or `is_zoned`, any `clash`."""
        f, a = ({name: literal(text) for name, text in row.items()} for row in self._first_rows)
        query = f"""
            SELECT _ts_clash_of_times({f["ds"]}, {a["ds"]}, {f["cutoff"]}) AS clash,
                coalesce({a["ds"]}, {f["ds"]})::VARCHAR AS ds, _ts_time_kind(ds) <> 'a number' AS is_dated,
                _ts_has_zone(ds) AS is_zoned,
                _ts_key({f["id"]}, {f["ds"]}) AS forecasts, _ts_key({a["id"]}, {a["ds"]}) AS actuals"""
        return dict(ask(self.con, query).to_pylist()[0])

    def require_one_kind_of_time(self) -> None:
        if self.examples["clash"]:
            self.refuse(self.examples["clash"])

    @property
    def is_dated(self) -> bool:
        return bool(self.examples["is_dated"])

    def key_text(self, series: str | None, t: float | None = None, cutoff: str | None = None) -> str:
        """A key as messages show it."""
        parts = {"series": series, "cutoff": cutoff, "time": None if t is None else self.time_text(t)}
        return (
            ", ".join(f"{name} {text}" for name, text in parts.items() if text is not None)
            or "the one series"
        )

    def time_text(self, t: float) -> str:
        return str(run(self.con, f"SELECT _ts_time_text({literal(t)}, {literal(self.examples['ds'])})")[0][0])

    def forecast_rows(self, *more: str) -> str:
        """key, unique_id, cutoff, c, ds, t, label and own_y, as in sql/stages/read.sql, then `more`."""
        side = self.forecasts
        origins = [side.tick(self._cutoff)] * (self._cutoff != "NULL")
        origins += [f"_ts_fold_number({fold})"] if (fold := side.column("fold", "fold_id")) != "NULL" else []
        cutoff = f"CASE WHEN false THEN {side.role('time')} END" if self._cutoff == "NULL" else self._cutoff
        return self._rows(
            side,
            f"{cutoff} AS cutoff",
            f"coalesce({', '.join([*origins, literal(float('-inf'))])}) AS c",
            f"coalesce({side.role('model')}::VARCHAR, 'forecast') COLLATE C AS label",
            f"{'NULL::DOUBLE' if self.has_actuals else self._actual(side)} AS own_y",
            *more,
        )

    def actual_rows(self, *more: str, keeps_nan: bool = False) -> str:
        """key, unique_id, ds, t, y and own_season. With no actuals, the forecasts' rows stand in.

        NaN becomes NULL, unless it `keeps_nan` for numpy, which takes the two for one.
        """
        side = self.actuals
        y = self._actual(side, keeps_nan) if self.has_actuals else "NULL::DOUBLE"
        season = side.column(self.season_column)
        return self._rows(side, f"{y} AS y", f"{season} AS own_season", *more)

    @property
    def season(self) -> int | None:
        """The season of every series, if one is given."""
        return (
            None if self.season_column or not self.settings["season"] else int(float(self.settings["season"]))
        )

    @property
    def season_column(self) -> str | None:
        season: str | None = self.settings["season"]
        return season if season in self.settings["carried"] else None

    def is_since(self, t: float) -> str:
        """A condition on `actual_rows` that holds from this time on. Files skip by the column itself."""
        if self.actuals.types[self.actuals.roles["time"][0]].id.startswith(("date", "timestamp")):
            return f"ds >= cast_to_type({literal(self.time_text(t))}, ds)"
        return f"t >= {literal(t)}"

    def kept(self, side: Side) -> dict[str, str]:
        """The SQL for each column to keep, by its name among the points. Of two, the actuals' wins."""
        names = side.kept(self.settings["carried"] + self.settings["mentioned"])
        if side is self.forecasts and self.has_actuals:
            names = [name for name in names if not self.actuals.kept([name])]
        columns = {name: f"_ts_cell({side.column(name)})" for name in names}
        if side is self.forecasts and self.needs("carried"):
            fields = "".join(f", {literal(name)}: {side.column(name)}" for name in self._carried[1:])
            columns["_ts_carried"] = f"{{_ts_none: true{fields}}}"
        return {identifier(f"by {name}"): sql for name, sql in columns.items()}

    def transformed(self, value: str) -> str:
        transform = self.settings["transform"]
        return f"_ts_transformed({value}, {literal(transform)})" if transform else value

    @property
    def _cutoff(self) -> str:
        return self.forecasts.role("cutoff") if self.options.cutoff is None else literal(self.options.cutoff)

    def _actual(self, side: Side, keeps_nan: bool = False) -> str:
        [name] = side.roles["actual"][:1]
        column = side.column(name)
        number = f"{column}::DOUBLE" if keeps_nan else f"_ts_unless_nan({column}::DOUBLE)"
        return self.transformed(number if name in side.numbers else f"_ts_actual({column})")

    def _rows(self, side: Side, *more: str) -> str:
        time = side.role("time")
        return f"""
            SELECT {side.key(self._has_ids)} AS key, {side.unique_id} AS unique_id, {time} AS ds,
                {side.tick(time)} AS t, {", ".join(more)}
            FROM {side.name} AS _ts_given"""

    def _headers(self) -> str:
        header = """{{
            numbers: [name FOR name, i IN {0}.names IF {0}.are_numbers[i]],
            roles: map_from_entries([(r.role, r.found) FOR r IN {0}.roles])
        }}"""
        carried = """json_keys(_ts_carried_json(
            _ts_described(f.names, f.types, f.are_numbers, f.roles, settings.carried),
            f.types, a.names, settings.models
        ))"""
        return f"""
            WITH {self._sources},
            f AS MATERIALIZED (FROM _ts_header('_ts_limited', _ts_forecast_role_names({self.constant}))),
            a AS MATERIALIZED (FROM _ts_header('_ts_other', _ts_actual_role_names({self.constant})))
            SELECT
                settings,
                coalesce(
                    _ts_setting_problem(settings),
                    (FROM _ts_header_problem('f', 'a', {self.constant})) || _ts_collect_advice(f.names)
                ) AS problem,
                [{header.format("f")}, {header.format("a")}] AS headers,
                {carried if "carried" in self.options.needs else "NULL"} AS carried
            FROM f, a, (SELECT {self.constant} AS settings)"""

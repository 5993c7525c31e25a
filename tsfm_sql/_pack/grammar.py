"""The grammar of column names, as the macros that `sql/read/` builds on."""

from tsfm_sql._base import grammar
from tsfm_sql._base.quoting import literal


def macros() -> str:
    usual = ",\n".join(
        f"    {literal(role)}: {literal(names)}" for role, names in grammar.USUAL_NAMES.items()
    )
    rewrites = "\n".join(map(_rewrite, grammar.MARKERS))
    return f"""\
CREATE OR REPLACE TEMP MACRO _ts_usual_names() AS MAP {{
{usual}
}};
CREATE OR REPLACE TEMP MACRO _ts_point_names() AS {literal(grammar.POINT_NAMES)};
CREATE OR REPLACE TEMP MACRO _ts_origin_names() AS {literal("|".join(grammar.ORIGINS))};
CREATE OR REPLACE TEMP MACRO _ts_row_numbers() AS {literal(grammar.ROW_NUMBERS)};

-- What a name says by itself, as a list: its part, the company that this needs, its marker and its stem.
-- The first pattern that changes the name counts.
CREATE OR REPLACE TEMP MACRO _ts_name_parts(name) AS string_split(list_filter([
{rewrites}
    concat_ws(chr(31), 'point', 'nothing', '', name)
], lambda _ts_read: _ts_read <> name)[1], chr(31));
"""


def _rewrite(marker: grammar.Marker) -> str:
    places = marker.regex.groupindex
    groups = (f"\\{places[name]}" if name in places else "" for name in ("marker", "stem"))
    parts = ", ".join(map(literal, (marker.part, marker.needs, *groups)))
    pattern = literal(f"(?is)^{marker.pattern}$")
    return f"    regexp_replace(name, {pattern},\n        concat_ws(chr(31), {parts})),"

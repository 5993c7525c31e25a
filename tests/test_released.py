"""A program written against a release keeps working. released.json lists what the releases offer."""

import importlib
import inspect
import json
from pathlib import Path

from tsfm_sql._cli import _parser
from tsfm_sql._pack.scripts import functions

ROOT = Path(__file__).parents[1]
RELEASED = json.loads((ROOT / "tests" / "released.json").read_text("utf-8"))


def test_sql_functions_gain_arguments_only_at_the_end():
    signatures = [each.signature for each in functions()]
    assert [
        old
        for old in RELEASED["sql"]
        if not any(new == old or new.startswith(f"{old[:-1]}, ") for new in signatures)
    ] == []


def test_python_functions_gain_arguments_only_at_the_end():
    for path, released in RELEASED["python"].items():
        module, _, name = path.rpartition(".")
        now = []
        for each in inspect.signature(getattr(importlib.import_module(module), name)).parameters.values():
            stars = {each.KEYWORD_ONLY: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
            now.append(
                stars
                + each.name
                + ("" if each.default is each.empty else f"={each.default!r}".replace(" ", ""))
            )
        by_position = [each for each in released.split() if not each.startswith("*")]
        assert now[: len(by_position)] == by_position, path
        assert set(released.split()) <= set(now), path


def test_commands_keep_their_flags():
    commands = _parser()._subparsers._group_actions[0].choices
    for name, flags in RELEASED["flags"].items():
        assert set(flags.split()) <= {
            flag for action in commands[name]._actions for flag in action.option_strings
        }


def test_results_gain_no_column(db):
    db.execute(f"""
        CREATE TABLE f AS FROM '{ROOT}/examples/forecasts.parquet';
        CREATE TABLE a AS FROM '{ROOT}/examples/actuals.parquet';
        CREATE TABLE s AS FROM ts_evaluate('f', 'a', group_by := ['unique_id'])""")
    assert {call: " ".join(db.sql(f"FROM {call}").columns) for call in RELEASED["columns"]} == RELEASED[
        "columns"
    ]

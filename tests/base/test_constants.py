"""The settings reach the stages as text, which must give back what went in."""

import pytest

from tsfm_sql._base.quoting import literal

TEXTS = ["", "it's", 'a "b"', "back\\slash", "{0}", "[1, 2]", "NULL", "null", "line\nbreak", "销量"]
CUTOFFS = [
    "NULL",
    "7",
    "0.5::DOUBLE",
    "'2024-01-06'",
    "DATE '2024-01-06'",
    "TIMESTAMP '2024-01-06 07:00:00.5'",
]


def both(select, arguments):
    settings = f"_ts_settings('caller', {arguments})"
    return select(settings), select(select(f"_ts_settings_sql({settings})"))


def test_text_stays_text(select):
    for text in TEXTS:
        given, found = both(select, f"baseline := {literal(text)}, models := {literal([text, 'b'])}")
        assert found == given


@pytest.mark.parametrize("cutoff", CUTOFFS)
def test_a_cutoff_keeps_its_type(select, cutoff):
    given, found = both(select, f"cutoff := {cutoff}, q := 1, step := 864e8")
    assert repr(sorted(found.items())) == repr(sorted(given.items()))


def test_lists_lose_their_nulls_and_an_empty_one_is_null(select):
    _, found = both(select, "needs := [NULL, 'step', NULL], carried := []")
    assert (found["needs"], found["carried"]) == (["step"], None)

"""What a page is made of. A sentence takes its figures from a table's cells, so the two cannot differ."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from tsfm_sql._api.study import Row
from tsfm_sql.plot._panels import WIDTH, NothingToPlot, Panel
from tsfm_sql.plot._ranking import TIE
from tsfm_sql.plot._wording import metric_label, numbers

NO_VALUE = "n/a"
MOST_ROWS = 50
_IN_PERCENT = ("wape", "mape", "smape", "accuracy", "bias_pct", "wapeb", "fva", "percent_better")


@dataclass(frozen=True)
class Name:
    """A row's heading. The `tag` follows it in small print, and a model has its `colour`."""

    text: str
    tag: str = ""
    colour: str = ""
    indent: int = 0
    is_total: bool = False


@dataclass(frozen=True)
class Column:
    """One cell per row. `best` holds the places of the best ones."""

    heading: str
    cells: Sequence[str]
    best: Sequence[int] = ()

    @property
    def is_filled(self) -> bool:
        return any(cell not in (NO_VALUE, "") for cell in self.cells)


@dataclass(frozen=True)
class Table:
    """`corner` says what a row is. The `lead` stands above the table, and the `notes` below."""

    corner: str
    names: Sequence[Name]
    columns: Sequence[Column]
    lead: str = ""
    notes: Sequence[str] = ()

    def cell(self, name: str, heading: str) -> str:
        column = next(column for column in self.columns if column.heading == heading)
        return column.cells[[each.text for each in self.names].index(name)]


@dataclass(frozen=True)
class WidePanel(Panel):
    """One that needs a row of the page to itself. `width` is in inches."""

    width: float = WIDTH


@dataclass(frozen=True)
class Section:
    """One with a `gist` is folded away behind it. One that `is_left_out` has only its `text`, to say why."""

    heading: str
    text: str = ""
    tables: Sequence[Table] = ()
    panels: Sequence[Panel] = ()
    terms: Sequence[tuple[str, str]] = ()
    cautions: Sequence[str] = ()
    findings: Sequence[Row] = ()
    parts: Sequence["Section"] = ()
    gist: str | None = None
    style: str = ""
    is_left_out: bool = False


def attempt(heading: str, make: Callable[[str], Section]) -> Section:
    """The section that `make` gives for the heading, or a line on why the input cannot fill it."""
    try:
        return make(heading)
    except NothingToPlot as why:
        return Section(heading, f"Left out: {why}.", is_left_out=True)


def cells(metric: str, values: Iterable[float | None], like: Iterable[float | None] = ()) -> list[str]:
    """Scores for a reader who may not know the metric: those in percent have the sign, and one decimal.

    Other ones, and very small ones, have the decimals that suit `like`, by default themselves.
    """
    values = list(values)
    typical = [value for value in like if value] or [value for value in values if value]
    if metric not in _IN_PERCENT:
        return numbers(values, typical)
    if metric == "bias_pct" or max(map(abs, typical), default=1) >= 1:
        return list(map(in_percent, values))
    return [text if text == NO_VALUE else f"{text}%" for text in numbers(values, typical)]


def in_percent(value: float | None) -> str:
    if value is None or not abs(value) < 1e12:
        return numbers([value])[0]
    return f"{round(value, 1) + 0.0:,.1f}%"


def changes(metric: str, values: Iterable[float | None], like: Iterable[float | None]) -> list[str]:
    """Differences between scores, with their signs. Those of percentages are in percentage points."""
    return signed(text.replace("%", " pp") for text in cells(metric, values, like))


def column(metric: str, values: Iterable[float | None]) -> Column:
    """The cells of one metric. The bias has its sign."""
    texts = cells(metric, values)
    return Column("bias", signed(texts)) if metric == "bias_pct" else Column(metric_label(metric), texts)


def signed(texts: Iterable[str]) -> list[str]:
    return [text if text[0] == "-" or text == NO_VALUE or is_zero(text) else f"+{text}" for text in texts]


def is_zero(text: str) -> bool:
    return not text.strip("-0.% p")


def amount(text: str, above: str, below: str) -> str:
    """A signed cell in words, such as `2.5% better`."""
    return f"{text[1:].replace(' pp', ' percentage points')} {below if text[0] == '-' else above}"


def filled(columns: Iterable[Column]) -> list[Column]:
    return [each for each in columns if each.is_filled]


def best_of(scores: Sequence[float | None], better: str) -> list[int]:
    """The places of the best scores, if there is a choice and one end is best."""
    found = {place: score for place, score in enumerate(scores) if score is not None}
    if len(found) < 2 or better not in ("lower", "higher"):
        return []
    best = (min if better == "lower" else max)(found.values())
    return [place for place, score in found.items() if abs(score - best) <= TIE * abs(best)]


def across(
    models: Sequence[str], rows: Sequence[Sequence[float | None]], best: Sequence[Sequence[int]]
) -> list[Column]:
    """A column for each model, from rows of scores that each have their own decimals and their own best."""
    texts = [numbers(row) for row in rows]
    return [
        Column(model, [row[at] for row in texts], [place for place, own in enumerate(best) if at in own])
        for at, model in enumerate(models)
    ]


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."

from pathlib import Path

import pytest
from pages import Page

import tsfm_sql
from tsfm_sql._report import figures
from tsfm_sql.plot._panels import figure

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def sales():
    """The synthetic example files: three models, 12 stores and three cutoffs of 14 days."""
    return EXAMPLES / "forecasts.parquet", EXAMPLES / "actuals.parquet"


@pytest.fixture
def small(db):
    """Tables `f` and `a`, to work out by hand. With a season of 1, both naive errors are 10.

    series  actuals at 1..6             Near at 5, 6   Far at 5, 6   Near's 80% interval
    a        10  20  30  40  50  60      49   58        54   66      2 either side
    b       110 120 130 140 150 160     153  156       158  170      2 either side
    """
    db.execute("""
        CREATE TABLE a AS
            SELECT unique_id, ds, base + 10 * ds AS y
            FROM (VALUES ('a', 0), ('b', 100)) AS s(unique_id, base), range(1, 7) AS t(ds);
        CREATE TABLE f AS
            SELECT *, Near - 2 AS "Near-lo-80", Near + 2 AS "Near-hi-80"
            FROM (VALUES ('a', 5, 49, 54), ('a', 6, 58, 66), ('b', 5, 153, 158), ('b', 6, 156, 170))
                AS t(unique_id, ds, Near, Far)""")
    return db


@pytest.fixture
def without_images(monkeypatch):
    """A report's panels are drawn, but not laid out and saved, which is half of its time."""
    monkeypatch.setattr(figures, "data_url", lambda panel: figure([panel]) and "")


@pytest.fixture
def rendered(small, tmp_path):
    """Make a report. Every one is held to the rule that a sentence's figure is a table's."""

    def make(*sources, **options):
        page = Page(tsfm_sql.report(*sources, output=tmp_path / "report.html", con=small, **options))
        page.require_figures_in_tables()
        return page

    return make


@pytest.fixture
def report(rendered, without_images):
    return rendered


@pytest.fixture
def brief(rendered, monkeypatch):
    """A report with no plots, nor the sections that have nothing else."""
    monkeypatch.setattr(figures, "data_url", lambda panel: "")
    monkeypatch.setattr(figures, "diagnostics", lambda *_: [])
    return rendered


@pytest.fixture
def drawn():
    """The lines on an axes that have a label, each as a list of [x, y]."""

    def lines(ax, label):
        return [line.get_xydata().tolist() for line in ax.lines if line.get_label() == label]

    return lines


@pytest.fixture
def note():
    """The line under an axes' title."""
    return lambda ax: ax.texts[-1].get_text().replace("\n", " ")

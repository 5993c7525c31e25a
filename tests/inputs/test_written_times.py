"""24:00, spans, zones and periods that do not exist: in a file's column, a frame's column and a header."""

from datetime import UTC, date, datetime

import pyarrow as pa
import pytest

import tsfm_sql
from tsfm_sql import File, InputError
from tsfm_sql._inputs.sources import open_sources


@pytest.fixture(scope="module")
def shared():
    with tsfm_sql.connect() as con:
        yield con


@pytest.fixture(params=["file", "frame", "header"])
def times(request, shared, tmp_path):
    """The times that some texts are read as."""

    def times(*texts):
        source = tmp_path / "t.csv"
        if request.param == "file":
            source.write_text("ds;y\n" + "".join(f"{text};1\n" for text in texts))
        elif request.param == "header":
            source.write_text(f"id;{';'.join(texts)}\na{';1' * len(texts)}\n")
        else:
            source = pa.table({"ds": texts, "y": [1] * len(texts)})
        with open_sources(shared, {"actuals": source}, {}) as (con, names):
            ticks = con.sql(f"SELECT _ts_tick(ds) / 1e6 FROM {names['actuals']}").fetchall()
        return [datetime.fromtimestamp(tick, UTC).replace(tzinfo=None) for (tick,) in ticks]

    return times


@pytest.mark.parametrize(
    "form",
    [
        *("2024-01-31T{}:00:00", "2024/01/31 {}:00", "31.01.2024 {}:00:00", "1/31/2024 {}:00:00.000"),
        *("Jan 31, 2024 {}:00", "31-JAN-24 {}:00", "2024-01-31T{}:00Z", "31/01/2024 {}:00 UTC"),
        "2024/01/31 {}:00:00 +0000",
    ],
)
def test_24_00_ends_its_day(times, form):
    assert times(form.format(23), form.format(24)) == [datetime(2024, 1, 31, 23), datetime(2024, 2, 1)]


HOURS = [datetime(2024, 1, 31, 8), datetime(2024, 1, 31, 9)]
WEEKS = [datetime(2024, 1, 22), datetime(2024, 1, 29)]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["31.01.2024 08:00 - 31.01.2024 09:00", "31.01.2024 09:00 - 31.01.2024 10:00"], HOURS),
        (["1/31/2024 8:00 to 9:00", "1/31/2024 9:00 to 10:00"], HOURS),
        (["2024-01-31 08:00-09:00", "2024-01-31 09:00-10:00"], HOURS),
        (["2024-01-31T08:00Z/2024-01-31T09:00Z", "2024-01-31T09:00Z/2024-01-31T10:00Z"], HOURS),
        (["2024-01-22/2024-01-28", "2024-01-29/2024-02-04"], WEEKS),
        (["22/01/2024-28/01/2024", "29/01/2024-04/02/2024"], WEEKS),
        (["Jan 22, 2024 \u2013 Jan 28, 2024", "Jan 29, 2024 - Feb 4, 2024"], WEEKS),
        # These are zones.
        (["2024-01-31 03:00:00-05:00", "2024-01-31 04:00:00-05:00"], HOURS),
        (["31.01.2024 03:00-05:00", "31.01.2024 04:00-05:00"], HOURS),
        (["2024-w4", "2024-w5"], WEEKS),
        (["2020-W53", "2021-W01"], [datetime(2020, 12, 28), datetime(2021, 1, 4)]),
    ],
)
def test_a_span_or_a_period_is_its_start(times, texts, expected):
    assert times(*texts) == expected


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["2021-W51", "2021-W52", "2021-W53"], "a week that its ISO year does not have"),
        (["2021W01", "2021W02", "2021W00"], "a week that its ISO year does not have"),
        (["2024M11", "2024M12", "2024M13"], "the calendar has no such time"),
        (["2024Q3", "2024Q4", "2024Q5"], "the calendar has no such time"),
        (["27.02.2023", "28.02.2023", "29.02.2023"], "the calendar has no such time"),
        (["31.01.2024 23:30", "31.01.2024 24:00", "31.01.2024 24:30"], "the calendar has no such time"),
    ],
)
def test_a_time_that_does_not_exist_is_named(times, texts, cause):
    with pytest.raises(InputError, match=f"'{texts[-1]}' in .*{cause}"):
        times(*texts)


def test_a_sum_among_the_months_of_a_header_is_no_time(shared, tmp_path):
    (path := tmp_path / "t.csv").write_text("id,Jan 2024 - Feb 2024,Jan 2024,Feb 2024,FY 2024\na,3,1,2,3\n")
    with open_sources(shared, {"actuals": path}, {}) as (con, names):
        assert con.table(names["actuals"])["ds"].fetchall() == [(date(2024, 1, 1),), (date(2024, 2, 1),)]


def test_a_span_of_ambiguous_dates_takes_the_order(shared, tmp_path):
    (path := tmp_path / "t.csv").write_text("ds,y,m\n01.02.2024 - 02.02.2024,1,3\n")
    with pytest.raises(InputError, match=r"line 2: .* date_order='dmy'"):
        tsfm_sql.evaluate(path, con=shared)
    scores = tsfm_sql.evaluate(File(path, date_order="dmy"), metrics="mae", group_by="ds", con=shared)
    assert scores.select("ds, mae").fetchall() == [(date(2024, 2, 1), 3 - 1)]


def test_a_column_in_an_unknown_form_is_not_called_mixed(shared, tmp_path):
    (path := tmp_path / "t.csv").write_text("ds,y,m\nspring 1,1,3\nspring 2,1,3\n")
    with pytest.raises(InputError, match="line 2: 'spring 1' in column 'ds' is in no form of time"):
        tsfm_sql.evaluate(path, con=shared)

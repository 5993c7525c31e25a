"""What paths say: the keys of folders, a hub's models, and which file is the history."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import tsfm_sql
from tsfm_sql import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def score(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def score(forecasts, actuals="a.csv", select="model, n, mae", metrics="mae", **arguments):
        return tsfm_sql.evaluate(forecasts, actuals, metrics, con=db, **arguments).select(select).fetchall()

    return score


def write(path, *lines):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("\n".join(lines))


@pytest.mark.parametrize("ending", ["", "/*.csv", "/f.csv"])
def test_one_partition_keeps_its_keys(score, ending):
    write("a.csv", "id,ds,y", *(f"{id_},{at},10" for id_ in "ab" for at in range(5)))
    write("made=2/id=b/f.csv", "ds,m", "4,13")
    by = ["unique_id", "lead"]
    scores = score(f"made=2/id=b{ending}", select="unique_id, lead, mae", cutoff_col="made", group_by=by)
    assert scores == [("b", 4 - 2, 13 - 10)]


def test_a_folder_above_the_source_gives_no_second_time_or_actual(score):
    write("date=2024-01-31/target=sales/run=7/f.csv", "ds,y,m", "1,10,13")
    assert score("date=2024-01-31/target=sales/run=7", None) == [("m", 1, 3)]


def submit(path, off, levels=("0.25", "0.5", "0.75"), places=("01", "US"), more=(), **types):
    """A team's file, whose median is `off` above the actual 10."""
    rows = [("quantile", level, 10 + off + at) for at, level in enumerate(levels, -1)] + list(more)
    names = [
        "reference_date",
        "target_end_date",
        "horizon",
        "location",
        "output_type",
        "output_type_id",
        "value",
    ]
    frame = pd.DataFrame(
        [(date(2024, 1, 6), date(2024, 1, 13), 1, place, *row) for place in places for row in rows],
        columns=names,
    ).astype(types)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    if path.endswith("csv"):
        frame[sorted(names) if off % 2 else names].to_csv(path, index=False, na_rep="NA")
    else:
        frame.to_parquet(path)


@pytest.fixture
def hub(score):
    oracle = (f"2024-01-{day},{place},10" for day in ("06", "13") for place in ("01", "10", "US"))
    write("a.csv", "target_end_date,location,oracle_value", *oracle)
    submit("model-output/a-x/2024-01-06-a-x.csv", 1, places=["10"])
    submit("model-output/b-x/2024-01-06-b-x.csv", 2, more=[("mean", None, 12)])
    submit("model-output/c-x/2024-01-06-c-x.parquet", 3, output_type_id="float32", horizon=float)
    submit("model-output/d-x/round-1.parquet", 4, horizon=str, reference_date=str, target_end_date=str)
    for name in (
        "README.md",
        "README",
        "metadata.json",
        "a-x/metadata-a-x.txt",
        "b-x/b-x.yml",
        "b-x/LICENSE",
    ):
        write(f"model-output/{name}", "About these forecasts")
    return [("a-x", 1, 1), ("b-x", 2, 2), ("c-x", 2, 3), ("d-x", 2, 4)]


@pytest.mark.parametrize("source", ["model-output", "model-output/*", "model-output/*/*", "model-output/**"])
def test_a_hubs_folders_name_its_models(score, hub, source):
    assert score(source) == hub


def test_so_they_do_in_a_part_of_a_hub_and_in_a_copy(score, hub):
    assert score("model-output/d-x") == hub[3:]
    assert score("model-output/*/*.csv") == score(["model-output/a-x", "model-output/b-x"]) == hub[:2]
    Path("model-output").rename("copy")
    assert score("copy/[abc]-x") == hub[:3]


def test_a_hubs_categories_do_not_hide_its_levels(score, hub):
    submit("model-output/e-x/2024-01-06-e-x.csv", 5, more=[("pmf", "increase", 0.5)])
    with pytest.warns(UserWarning, match="output_type is pmf"):
        assert score("model-output") == [*hub, ("e-x", 2, 5)]


def test_other_files_keep_their_models(score):
    write("model-output/north/2024-01-06-north.csv", "ds,y,y_hat", "1,10,13")
    assert score("model-output", None) == [("forecast", 1, 3)]


def m4(history, test):
    """Series of two lengths that rise by 10 and by 20, and forecasts that are 2 too high."""
    write(history, "V1,V2,V3,V4,V5", "a,10,20,30,40", "b,20,40,,")
    write(test, "V1,V2,V3", "b,60,80", "a,50,60")
    write("f.csv", "id,F1,F2", "a,52,62", "b,62,82")


@pytest.mark.parametrize(
    ("history", "test"),
    [("m4/Daily-train.csv", "m4/Daily-test.csv"), ("m4/tests/History/d.csv", "m4/tests/Holdout/d.csv")],
)
def test_a_test_file_goes_on_from_each_series_history(score, history, test):
    m4(history, test)
    for actuals in ("m4", [test, history]):
        with pytest.warns(UserWarning, match="last 2 times"):
            scores = score("f.csv", actuals, "mase", "mase", group_by="unique_id")
        assert scores == [(2 / 10,), (2 / 20,)]


def test_files_numbered_alike_need_names_that_tell_their_order(score):
    m4("m4/1.csv", "m4/2.csv")
    with pytest.raises(InputError, match=r"duplicate actuals: m4/1\.csv and m4/2\.csv .* train and test"):
        score("f.csv", "m4")


@pytest.mark.parametrize(
    ("first", "second", "time"),
    [
        ("id,d_1,d_2,d_3", ["id,d_1,d_2,d_3", "b,1,2,3"], 3),
        ("id,d_1,d_2,d_3", ["id,d_4,d_5", "a,40,50"], 3),
        ("id,d_1,d_2,d_3", ["id,d_1,d_2,d_3,d_4", "a,10,20,30,40"], 3),
        ("id,Oct-23,Nov-23,Dec-23", ["id,Jan-24,Feb-24", "a,40,50"], "2023-12-01"),
    ],
)
def test_files_that_agree_are_laid_over_each_other(score, first, second, time):
    write("sales/train.csv", first, "a,10,20,30")
    write("sales/test.csv", *second)
    write("f.csv", "id,ds,m", f"a,{time},32")
    assert score("f.csv", "sales", "mase", "mase", season=1) == [(2 / 10,)]


def test_a_test_file_that_revises_the_history_is_no_sequel(score):
    write("sales/train.csv", "id,d_1,d_2", "a,10,20")
    write("sales/test.csv", "id,d_1,d_2,d_3", "a,10,21,30")
    write("f.csv", "id,ds,m", "a,3,32")
    with pytest.raises(InputError, match="duplicate actuals"):
        score("f.csv", "sales")

"""A model's description changes when its forecasts could, and only then."""

import json
import os
import subprocess
import sys
from importlib.metadata import version

import pytest
from statsforecast.models import AutoETS

from tsfm_sql import Model
from tsfm_sql._models.choosing import choose

SOURCE = """
import functools, threading
import numpy as np, pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import AutoETS

WEIGHTS, TABLE, LOCK, UNUSED = np.array([0.25]), pd.DataFrame({"a": [31]}), threading.Lock(), 41

class Scaler:
    power = 51
    def __init__(self, by): self.by = by
    @property
    def size(self): return self.by + 61
    @staticmethod
    def shift(x): return x + 71

@functools.cache
def helper(x, offset=81):
    return helper(x - 1) if x in {"one", "two", "three"} else [WEIGHTS * y for y in (x, offset)]

def make(factor, scaler=Scaler(91)):
    def model(history, horizon, extra):
        with LOCK:
            return helper(np.mean(history)) * factor * scaler.size + TABLE + 101
    return functools.partial(model, extra=111)

MODELS = {"f": make(121), "object": StatsForecast([AutoETS(131)], freq="D")}
"""


def described(models):
    return [spec.description() for spec in choose(models)]


def of_source(source):
    exec(source, names := {"__name__": "__main__"})
    return described(names["MODELS"])


@pytest.mark.parametrize(
    "old", ["0.25", "[31]", "= 51", "61", "71", "81", "91", "101", "111", "121", "131", "mean"]
)
def test_a_change_to_anything_that_a_model_reaches(old):
    new = {"mean": "median"}.get(old) or old.replace("1", "2").replace("0.25", "0.5")
    before, after = of_source(SOURCE), of_source(SOURCE.replace(old, new))
    assert [a != b for a, b in zip(before, after, strict=True)] == [old != "131", old == "131"]


def test_another_process_and_changes_that_do_not_matter():
    script = f"""# A comment moves each line.\n{SOURCE.replace("41", "42")}
import json
from tsfm_sql._models.choosing import choose
print(json.dumps([spec.description() for spec in choose(MODELS)]))
"""
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    here = of_source(SOURCE)
    assert json.loads(done.stdout) == here
    assert here[0]["versions"]["numpy"] == version("numpy")


def test_settings_count_and_the_users_name_does_not():
    models = [
        "naive",
        "drift",
        Model("naive", 9),
        "AutoETS",
        Model("AutoETS", damped=True),
        AutoETS(),
        AutoETS(7),
    ]
    found = described({str(at): model for at, model in enumerate(models)})
    assert len({json.dumps(each) for each in found}) == len(models)
    assert described({"other": "AutoETS"}) == [found[3]]
    assert found[3]["versions"] == {"statsforecast": version("statsforecast")}


def test_a_function_that_counts_its_calls_stays_the_same_model():
    calls, scale = [], [1]

    def count(history, horizon):
        calls.append(1)
        return scale

    [spec] = choose(count)
    before = spec.description()
    with spec.loaded():
        count([], 1)
    assert described(count) == [before]
    scale.append(2)
    assert described(count) != [before]

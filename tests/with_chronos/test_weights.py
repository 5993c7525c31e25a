"""Chronos-2 and Chronos-3 with random weights: covariates, settings, adapters, and what is refused."""

import json
import shutil
import weakref

import numpy as np
import pandas as pd
import pytest
import torch
from chronos import BaseChronosPipeline, Chronos2Pipeline
from chronos.chronos2 import Chronos2CoreConfig, Chronos2Model
from chronos.chronos3.config import Chronos3Config
from chronos.chronos3.model import Chronos3Model

import tsfm_sql
from tsfm_sql import Model
from tsfm_sql._models.choosing import choose

TINY = "amazon/chronos-bolt-tiny"
DECILES = [f"0.{tenth}" for tenth in range(1, 10)]
COLUMNS = {"id_column": "unique_id", "timestamp_column": "ds", "target": "y", "cross_learning": False}
COVARIATES = {"known": ["price", "event"], "past": "rain"}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    patches = dict.fromkeys(["input_patch_size", "input_patch_stride", "output_patch_size"], 8)
    settings = {"context_length": 256, "quantiles": [step / 20 for step in range(1, 20)], **patches}
    settings |= {"use_reg_token": True}
    second = Chronos2CoreConfig(
        16, 4, 16, 1, 2, chronos_config=settings, chronos_pipeline_class="Chronos2Pipeline"
    )
    found = {
        2: Chronos2Model(second),
        3: Chronos3Model(Chronos3Config(16, 4, 16, 1, 2, chronos_config=settings)),
    }
    torch.manual_seed(0)
    for kind, model in found.items():
        for weights in model.parameters():
            torch.nn.init.normal_(weights, std=0.3)
        found[kind] = tmp_path_factory.mktemp("chronos")
        model.save_pretrained(found[kind])
    return found


@pytest.mark.parametrize("kind", [2, 3])
def test_each_fold_equals_predict_df_on_what_was_known_at_its_cutoff(db, shops, folders, kind):
    pipeline = BaseChronosPipeline.from_pretrained(folders[kind])
    ours = tsfm_sql.backtest(shops, 5, folders[kind], n_windows=2, **COVARIATES, con=db).df()
    for (name, cutoff), fold in ours.groupby(["unique_id", "cutoff"]):
        rows = shops[shops.unique_id == name]
        history, future = rows[rows.ds <= cutoff], rows[rows.ds > cutoff][:5].drop(columns=["y", "rain"])
        theirs = pipeline.predict_df(history, future, prediction_length=5, **COLUMNS)
        np.testing.assert_allclose(fold[DECILES], theirs[DECILES], rtol=1e-4)
    without = pipeline.predict_df(history.iloc[:, :3], prediction_length=5, **COLUMNS)
    assert not np.allclose(without[DECILES], theirs[DECILES], rtol=1e-4)


def test_trends_are_differenced_where_predict_df_does_it(db, folders):
    pipeline = BaseChronosPipeline.from_pretrained(folders[3])
    y = 100.5 + 5 * np.arange(48) + np.sin(np.arange(48))
    frames = [
        pd.DataFrame({"unique_id": freq, "ds": pd.date_range("2020", periods=48, freq=freq), "y": y})
        for freq in ("D", "MS", "h")
    ]
    models = {"default": folders[3], "off": Model(folders[3], trend_differencing=False)}
    ours = tsfm_sql.forecast(pd.concat(frames), 3, models, con=db).df().y_hat
    daily, monthly, hourly = (pipeline.predict_df(df, prediction_length=3, **COLUMNS)["0.5"] for df in frames)
    assert not np.allclose(daily, hourly, rtol=1e-4)
    np.testing.assert_allclose(ours, np.concatenate([daily, monthly, *[hourly] * 4]), rtol=1e-4)


def test_bolt_with_a_context_and_a_revision_and_without_covariates(db, shops):
    [commit] = [spec.description()["weights"] for spec in choose(TINY)]
    with pytest.warns(UserWarning, match="cannot use the covariates rain"):
        ours = tsfm_sql.forecast(shops, 3, Model(TINY, 20, commit), past="rain", con=db).df()
    latest = (
        shops.groupby("unique_id").tail(20).iloc[:, :3].set_axis(["item_id", "timestamp", "target"], axis=1)
    )
    theirs = BaseChronosPipeline.from_pretrained(TINY).predict_df(latest, prediction_length=3)
    np.testing.assert_allclose(ours[DECILES], theirs[DECILES], rtol=1e-5)
    assert len(commit) == 40


def test_a_series_with_no_value_in_the_models_context_is_not_forecast_as_zero(db, folders):
    stopped = pd.DataFrame({"ds": range(300), "y": [5000.0] * 44 + [None] * 256})
    with pytest.warns(UserWarning, match="no value in the last 256 steps"):
        assert tsfm_sql.forecast(stopped, 1, folders[3], con=db).select("y_hat").fetchall() == [(None,)]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("mode", ["full", "lora"])
def test_what_the_library_fine_tunes(db, shops, folders, tmp_path, mode):
    base = shutil.copytree(folders[2], tmp_path / "base")
    pipeline = Chronos2Pipeline.from_pretrained(base)
    pipeline.fit(
        [shops.y.to_numpy()],
        4,
        finetune_mode=mode,
        num_steps=2,
        batch_size=2,
        learning_rate=0.1,
        output_dir=tmp_path,
    )
    tuned = tmp_path / "finetuned-ckpt"
    assert (tuned / "adapter_config.json").exists() == (mode == "lora")
    ours = tsfm_sql.forecast(shops, 4, {"base": base, "tuned": tuned}, con=db).df().set_index("model")
    theirs = Chronos2Pipeline.from_pretrained(tuned).predict_df(
        shops.iloc[:, :3], prediction_length=4, **COLUMNS
    )
    np.testing.assert_allclose(ours.loc["tuned", DECILES], theirs[DECILES], rtol=1e-4)
    assert not np.allclose(ours.loc["base", DECILES], theirs[DECILES], rtol=1e-4)
    # An adapter changes with its base, and a folder only with its content.
    before = choose(tuned)[0].description()
    assert choose(shutil.copytree(tuned, tmp_path / "moved"))[0].description() == before
    shutil.copy(folders[3] / "model.safetensors", base)
    assert (choose(tuned)[0].description() != before) == (mode == "lora")


def test_weights_are_loaded_for_a_block_and_no_longer(folders):
    [spec] = choose(folders[2])
    assert spec.adapter.network is None
    with spec.loaded():
        network = weakref.ref(spec.adapter.network.model)
    assert network() is None


def test_a_model_with_code_of_its_own_is_refused(folders, tmp_path, capfd):
    config = json.loads((folders[2] / "config.json").read_text())
    for name, file, content in [
        ("own", "config.json", config | {"auto_map": {"AutoConfig": "conf.Conf"}}),
        ("on_own", "adapter_config.json", {"base_model_name_or_path": str(tmp_path / "own")}),
        ("importing", "adapter_config.json", {"auto_mapping": {"parent_library": "conf"}}),
    ]:
        (tmp_path / name).mkdir()
        (tmp_path / name / file).write_text(json.dumps(content))
        with pytest.raises(tsfm_sql.InputError, match="is never run by name"):
            choose(tmp_path / name)
    assert capfd.readouterr() == ("", "")


def test_bad_settings(folders):
    for model, message in [
        (Model(folders[3], cross_learning=True), "cross_learning stays off"),
        (Model(folders[3], contxt=9), r"no argument of .* \(near it: context"),
        (Model(folders[3], revision="main"), "is a folder"),
    ]:
        with pytest.raises(tsfm_sql.InputError, match=message):
            choose(model)

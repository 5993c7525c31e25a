"""Chronos models. The first run downloads amazon/chronos-bolt-tiny; the other kinds get random weights."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from chronos import BaseChronosPipeline, ChronosBoltPipeline
from chronos.chronos3.config import Chronos3Config
from chronos.chronos3.model import Chronos3Model
from transformers import T5Config, T5ForConditionalGeneration

import tsfm_sql

TINY = "amazon/chronos-bolt-tiny"
DECILES = [f"0.{tenth}" for tenth in range(1, 10)]
SALES = pd.concat(
    pd.DataFrame(
        {
            "item_id": name,
            "timestamp": pd.date_range("2024-01-01", periods=n),
            "target": 20 + 5 * np.sin(np.arange(n) * 2 * np.pi / 7) + np.random.default_rng(n).normal(size=n),
        }
    )
    for name, n in [("a", 45), ("b", 130), ("c", 70)]
).reset_index(drop=True)


@pytest.fixture(scope="module")
def pipeline():
    return BaseChronosPipeline.from_pretrained(TINY, device_map="cpu")


def assert_close(ours, theirs):
    """To the precision of 32-bit floats, whose rounding varies with the batch."""
    np.testing.assert_allclose(ours, theirs, rtol=1e-5, equal_nan=False)


def test_forecast_equals_predict_df_with_gaps_left_as_gaps(db, pipeline, capfd):
    gappy = SALES.assign(target=SALES.target.mask(SALES.index.isin([20, 21, 44])))
    theirs = pipeline.predict_df(gappy, prediction_length=9)
    capfd.readouterr()
    with pytest.warns(UserWarning, match="1 of 3 series lack rows"):
        ours = tsfm_sql.forecast(gappy.drop(index=20), 9, TINY, device="cpu", con=db).df()
    assert (list(ours.unique_id), list(ours.ds)) == (list(theirs.item_id), list(theirs.timestamp))
    assert_close(ours[["y_hat", *DECILES]], theirs[["0.5", *DECILES]])
    assert capfd.readouterr() == ("", "")


def test_the_macro_says_that_bolt_has_no_90_percent_interval(db, pipeline, caplog):
    db.from_df(SALES).create("sales")
    with pytest.warns(UserWarning, match="nearest for 0.05 and 0.95: its widest interval is 80%"):
        ours = db.execute(f"FROM ts_forecast_by('sales', item_id, timestamp, target, '{TINY}', 3)").df()
    assert caplog.records == []
    theirs = pipeline.predict_df(SALES, prediction_length=3, quantile_levels=[0.05, 0.95])
    assert_close(ours[["point_forecast", "lower", "upper"]], theirs[["predictions", "0.05", "0.95"]])


def test_a_long_horizon_is_reported_once(db):
    with pytest.warns(UserWarning, match="trained for 64 steps, and may do worse at the 65") as caught:
        assert tsfm_sql.forecast(SALES, 65, TINY, con=db).df().y_hat.count() == 3 * 65
    assert len(caught) == 1


def test_each_fold_equals_a_forecast_of_its_history(db, pipeline):
    ours = tsfm_sql.backtest(SALES, 5, TINY, n_windows=2, con=db).df()
    assert len(ours) == 3 * 2 * 5
    for (name, cutoff), fold in ours.groupby(["unique_id", "cutoff"]):
        history = SALES[(SALES.item_id == name) & (SALES.timestamp <= cutoff)]
        assert_close(fold[DECILES], pipeline.predict_df(history, prediction_length=5)[DECILES])


def test_a_series_that_fails_does_not_take_its_batch_along(db, pipeline, monkeypatch):
    theirs = pipeline.predict_df(SALES.query("item_id != 'a'"), prediction_length=2)
    predict = ChronosBoltPipeline.predict

    def fussy(self, inputs, **options):
        if min(map(len, inputs)) < 50:
            raise RuntimeError("too short")
        return predict(self, inputs, **options)

    monkeypatch.setattr(ChronosBoltPipeline, "predict", fussy)
    with pytest.warns(UserWarning, match=r"1 of 3 series, .*\(series a\): RuntimeError: too short"):
        ours = tsfm_sql.forecast(SALES, 2, TINY, con=db).df()
    assert ours.y_hat[:2].isna().all()
    assert_close(ours.y_hat[2:], theirs.predictions)


def test_a_folder_is_loaded_once_until_it_is_saved_again(db, pipeline, tmp_path, monkeypatch):
    loads, load = [], BaseChronosPipeline.from_pretrained
    monkeypatch.setattr(
        BaseChronosPipeline, "from_pretrained", lambda *a, **k: loads.append(a) or load(*a, **k)
    )
    for expected in (1, 2):
        pipeline.model.save_pretrained(tmp_path)
        tsfm_sql.backtest(SALES, 2, tmp_path, con=db)
        ours = tsfm_sql.forecast(SALES, 2, tmp_path, con=db).df()
        assert len(loads) == expected
    assert_close(ours.y_hat, pipeline.predict_df(SALES, prediction_length=2).predictions)


def test_chronos_3_does_not_learn_one_fold_from_the_next(db, tmp_path):
    """Left to itself it forecasts a batch jointly."""
    patches = dict.fromkeys(["input_patch_size", "input_patch_stride", "output_patch_size"], 8)
    settings = {"context_length": 256, "quantiles": [step / 20 for step in range(1, 20)], **patches}
    torch.manual_seed(0)
    model = Chronos3Model(Chronos3Config(16, 4, 16, 1, 2, chronos_config=settings))
    for weights in model.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    model.save_pretrained(tmp_path)
    series = SALES.query("item_id == 'b'")
    changed = series.assign(target=series.target.mask(series.index >= series.index[-16], 50))
    first, second = (
        tsfm_sql.backtest(each, 8, tmp_path, n_windows=2, con=db).df() for each in (series, changed)
    )
    assert_close(first.y_hat[:8], second.y_hat[:8])
    assert not np.allclose(first.y_hat[8:], second.y_hat[8:])


def test_a_model_that_samples_repeats_itself_and_gives_its_median(db, tmp_path):
    settings = {
        "tokenizer_class": "MeanScaleUniformBins",
        "tokenizer_kwargs": {"low_limit": -3, "high_limit": 3},
        "model_type": "seq2seq",
        "use_eos_token": True,
        **{
            "context_length": 64,
            "prediction_length": 8,
            "n_tokens": 32,
            "n_special_tokens": 2,
            "pad_token_id": 0,
        },
        **{"eos_token_id": 1, "num_samples": 20, "temperature": 1.0, "top_k": 32, "top_p": 1.0},
    }
    sizes = {"vocab_size": 32, "d_model": 8, "d_kv": 4, "d_ff": 8, "num_layers": 1, "num_heads": 2}
    T5ForConditionalGeneration(
        T5Config(**sizes, decoder_start_token_id=0, chronos_config=settings)
    ).save_pretrained(tmp_path)
    state = torch.random.get_rng_state()
    first, second = (tsfm_sql.forecast(SALES, 3, tmp_path, con=db).df() for _ in range(2))
    assert_close(first[DECILES], second[DECILES])
    assert_close(first.y_hat, first["0.5"])
    assert torch.equal(torch.random.get_rng_state(), state)


def test_what_cannot_be_loaded(db, tmp_path):
    for arguments, message in [
        ({"models": tmp_path / "nowhere"}, "there is no such folder"),
        ({"models": tmp_path}, "cannot load the model"),
        ({"models": TINY, "device": "abacus"}, "device must be one that PyTorch can use here, not 'abacus'"),
    ]:
        with pytest.raises(tsfm_sql.InputError, match=message):
            tsfm_sql.forecast(SALES, 1, **arguments, con=db)


def command(folder, line):
    SALES.to_parquet(folder / "sales.parquet")
    return subprocess.run(
        [sys.executable, "-m", "tsfm_sql", *line.split()], cwd=folder, capture_output=True, text=True
    )


def test_a_model_that_cannot_be_downloaded_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    done = command(tmp_path, "forecast sales.parquet --horizon 1 --models amazon/chronos-bolt-smal")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "cannot load the model amazon/chronos-bolt-smal:" in done.stderr
    assert "near it: amazon/chronos-bolt-small" in done.stderr


def test_from_actuals_to_scores_by_the_command(tmp_path):
    done = command(tmp_path, f"backtest sales.parquet --horizon 7 --models naive,{TINY} -o forecasts.parquet")
    assert done.returncode == 0, done.stderr
    done = command(tmp_path, "evaluate forecasts.parquet sales.parquet --format json")
    chronos, naive = json.loads(done.stdout)
    assert (chronos["model"], chronos["n"], done.stderr) == (TINY, 3 * 3 * 7, "")
    assert chronos["wql"] < naive["wql"] / 2

"""TimesFM 2.5, shrunk to one narrow layer with random weights."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from timesfm import ForecastConfig, TimesFM_2p5_200M_torch
from timesfm.timesfm_2p5.timesfm_2p5_torch import TimesFM_2p5_200M_torch_module

import tsfm_sql

DECILES = [f"0.{tenth}" for tenth in range(1, 10)]


@pytest.fixture
def network(monkeypatch, tmp_path):
    full = TimesFM_2p5_200M_torch_module.config
    layer = replace(full.stacked_transformers.transformer, model_dims=16, hidden_dims=16, num_heads=2)
    small = replace(
        full,
        tokenizer=replace(full.tokenizer, hidden_dims=16, output_dims=16),
        stacked_transformers=replace(full.stacked_transformers, num_layers=1, transformer=layer),
        output_projection_point=replace(full.output_projection_point, input_dims=16, hidden_dims=16),
        output_projection_quantiles=replace(full.output_projection_quantiles, input_dims=16, hidden_dims=16),
    )
    monkeypatch.setattr(TimesFM_2p5_200M_torch_module, "config", small)
    torch.manual_seed(0)
    network = TimesFM_2p5_200M_torch(torch_compile=False)
    for weights in network.model.parameters():
        torch.nn.init.normal_(weights, std=0.2)
    network.save_pretrained(tmp_path)
    return network


def theirs(network, histories, horizon, **settings):
    flags = ["normalize_inputs", "use_continuous_quantile_head", "fix_quantile_crossing"]
    network.compile(ForecastConfig(128, 256, **dict.fromkeys(flags, True) | settings))
    points, quantiles = network.forecast(horizon, histories)
    return np.column_stack([points.ravel(), quantiles[:, :, 1:].reshape(-1, 9)])


@pytest.mark.filterwarnings("error")
def test_it_equals_the_librarys_own_call(db, shops, network, tmp_path, capfd):
    gappy = shops.assign(y=shops.y.mask(shops.index.isin([20, 21, 44])))
    # A batch of two is padded in place, for three series.
    other = tsfm_sql.Model(tmp_path, context=40, force_flip_invariance=False, per_core_batch_size=2)
    ours = tsfm_sql.forecast(gappy, 130, {"plain": tmp_path, "other": other}, con=db).df().set_index("model")
    assert capfd.readouterr() == ("", "")
    histories = [rows.y.to_numpy() for _, rows in gappy.groupby("unique_id")]
    for name, expected in [
        ("plain", theirs(network, histories, 130)),
        ("other", theirs(network, [each[-40:] for each in histories], 130, force_flip_invariance=False)),
    ]:
        np.testing.assert_allclose(ours.loc[name, ["y_hat", *DECILES]], expected, rtol=1e-3, atol=1e-3)


def test_other_levels_come_from_the_deciles(db, shops, network, tmp_path):
    with pytest.warns(UserWarning, match="gives the nearest for 0.95"):
        ours = tsfm_sql.backtest(shops, 2, tmp_path, levels=[0.2, 0.25, 0.3, 0.9, 0.95], con=db).df()
    np.testing.assert_allclose(ours["0.25"], (ours["0.2"] + ours["0.3"]) / 2, equal_nan=False)
    np.testing.assert_allclose(ours["0.95"], ours["0.9"])

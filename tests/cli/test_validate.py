from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pspr_app.cli.validate import scaling_laws


def test_the_largest_deviation_is_estimated_without_bias():
    phases, random = np.linspace(-np.pi, np.pi, 1000), np.random.default_rng(0)
    deviation = np.sqrt(4 + 2.25 * np.cos(2 * phases + 1))
    draws = (random.standard_normal((10, 1000)) * deviation for _ in range(200))
    values, stds = np.transpose([scaling_laws.Errors(phases, theta, theta).a for theta in draws])
    assert abs(values.mean() - 2.5) < 0.01
    assert 0.8 < values.std() / stds.mean() < 1.2


@pytest.mark.slow
def test_validate_passes_plots_and_can_fail(pspr, monkeypatch):
    monkeypatch.setattr(scaling_laws, "QUICK", scaling_laws.Runs(default=3, refined=1, scan=1))
    for name, value in {"atoms": 1e4, "images": 100, "contrast": 0.5}.items():
        monkeypatch.setitem(scaling_laws.SCANS, name, (value,))
    found, measure = {}, scaling_laws.measure
    monkeypatch.setattr(scaling_laws, "measure", lambda *given: found.update(measure(*given)) or found)
    told = pspr.succeeds("validate", "--quick", "--plots", "new/plots")
    assert "Passed" in told
    assert str(found[scaling_laws.Point("gentle")].a) in told
    assert len(list(Path("new/plots").glob("*.png"))) == 4

    worse = {point: replace(errors, gamma=1.2 * errors.gamma) for point, errors in found.items()}
    monkeypatch.setattr(scaling_laws, "measure", lambda *_: worse)
    failed = pspr("validate", "--quick")
    assert failed.status == 1
    assert "Failed: 15 of the figures" in failed.out


def test_the_plot_folder_is_checked_first(pspr):
    assert "folder" in pspr.refuses("validate", "--plots", "stack.npy")

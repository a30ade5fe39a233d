"""`--roles` without absorption."""

from pathlib import Path

import numpy as np
import pytest

from pspr_app.export.recipe import command_line, python_lines
from pspr_core import load_result


@pytest.fixture
def night(pspr, truth):
    Path("night").mkdir()
    for shot, image in enumerate(truth.images[:20]):
        stray = np.random.default_rng(shot).integers(0, 50, image.shape)
        np.save(f"night/{shot}.npy", np.stack([stray[::-1], image + stray, stray], axis=-1))


@pytest.mark.parametrize("roles", [["ignore", "atoms", "dark"], ["ignore,atoms,dark"], ["colours"]])
def test_the_answer_is_kept_in_the_recipe(pspr, night, roles):
    assert "set --roles to colours or to a role for each plane" in pspr.refuses("run", "night", "--preview")
    assert "20 shots of 16×32" in pspr.succeeds("run", "night", "--roles", *roles, "--out", "night.h5")
    result, namespace = load_result("night.h5"), {}
    assert f"--roles {' '.join(roles).replace(',', ' ')} " in command_line(result)
    exec(python_lines(result), namespace)
    np.testing.assert_array_equal(namespace["result"].theta, result.theta)
    assert "Wrote 1 shot" in pspr.succeeds("apply", "night.h5", "night/3.npy", "--out", "new.csv")

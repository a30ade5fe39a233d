"""The bars of the six terms and of the contrast, against the scatter of repeated runs."""

import numpy as np
import pytest

from pspr_core import align, analyze, fit_wavefronts, simulate, wavefront_bias

RUN = {"shape": (24, 48), "images": 80, "contrast": 0.6, "random_phases": True, "read_noise": 1}


def with_coma(x, y):
    return 2 * y + 1.5 * x * x + 1.5 * x * (x * x + y * y)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"disturbances": {"blur": 1.0}}])
def test_the_six_terms_scatter_by_their_own_bars_although_they_miss_a_coma(options):
    terms = []
    for seed in range(25):
        run = simulate(with_coma, **RUN, **options, seed=seed)
        result = analyze(run.images, ports=[(0, 24, 24, 48)])
        (fit,) = fit_wavefronts(result)
        terms.append(align(result.theta, run.theta).sign * np.array(list(fit.terms.values())))
    ratios = (np.std(terms, axis=0, ddof=1) / list(fit.terms_std.values()))[1:]
    assert np.sqrt(np.mean(ratios**2)) == pytest.approx(1, abs=0.35)
    assert fit.terms_misfit["tilt x"] > 5 * fit.terms_std["tilt x"]


@pytest.mark.slow
def test_a_moving_cloud_that_rivals_the_fringe_widens_the_tilts_bar():
    tilts = []
    for seed in range(40):
        run = simulate(lambda x, y: 2 * y + 1.5 * x * x, **RUN, disturbances={"cloud_x": 0.65}, seed=seed)
        result = analyze(run.images, ports=[(0, 24, 24, 48)])
        (fit,) = fit_wavefronts(result)
        tilts.append(fit.terms["tilt x"] / fit.terms_std["tilt x"])
    assert 0.6 < np.sqrt(np.mean(np.square(tilts))) < 1.4


@pytest.mark.slow
def test_the_refined_contrast_allows_for_an_atom_number_that_follows_the_fringe():
    contrasts = []
    bars = []
    for seed in range(10):
        run = simulate(lambda x, y: y, **{**RUN, "shape": (16, 32)}, ports="single", number_noise=0.04, seed=seed)
        (curve,) = wavefront_bias(analyze(run.images, method="refined"), apertures=[(7.5, 15.5, 5)])
        contrasts.append(curve.contrast[-1])
        bars.append(curve.contrast_std[-1])
    assert 0.4 < np.std(contrasts, ddof=1) / np.mean(bars) < 1.5

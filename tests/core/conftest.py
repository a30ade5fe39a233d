import numpy as np
import pytest

import pspr_core
from pspr_core import Simulation
from pspr_core.simulation import EXAMPLES


@pytest.fixture(scope="session")
def buried():
    """A small run in lab noise whose ring is in pc2 and pc4."""
    return pspr_core.simulate(**{**EXAMPLES["buried-fringe"], "images": 400})


@pytest.fixture(scope="session")
def buried_results(buried):
    paper = pspr_core.analyze(buried.images, pair=(2, 4))
    return {"paper": paper, "refined": pspr_core.refine(paper, buried.images)}


@pytest.fixture(scope="session")
def reference_stack(shared_data):
    def load(name):
        truth = np.load(shared_data / "simulated" / "truth" / f"{name}.npz")
        images = np.load(shared_data / "simulated" / f"{name}.npz")["images"]
        return Simulation(images, truth["theta"], truth["gamma"], truth["density"])

    return load

"""A simulated fringe, laid into measured absorption frames."""

import numpy as np
import tifffile
from astropy.io import fits

from pspr_core import Stack
from pspr_core.io.pixels import light, signal


def measured_triples(folder):
    """(shots, 3, rows, columns) counts of atoms, probe and dark."""
    if cubes := sorted(folder.glob("*.fits")):
        return fits.getdata(cubes[0])[None].astype(np.float32)
    roles = ("Image", "Probe", "Background")
    return np.stack([[tifffile.imread(path) for path in sorted(folder.glob(f"{role}*"))] for role in roles], 1) * 1.0


def with_fringe(triples, centre, depth, shots=100, width=14, seed=0):
    """Two ports about `centre`, in the measured shots in turn, each with fresh photon noise. Also θ and their box."""
    random = np.random.default_rng(seed)
    theta = random.uniform(-np.pi, np.pi, shots)
    v, x = (np.indices(triples.shape[2:]) - np.array(centre)[:, None, None]) / width
    u = np.abs(x) - 3.2
    cloud, gamma = depth * np.exp(-(u**2 + v**2) / 2), 0.6 * v + 0.15 * u**2 + np.pi * (x < 0)
    densities, probes = [], []
    for shot, phase in enumerate(theta):
        atoms, probe, dark = triples[shot % len(triples)]
        through = np.exp(-cloud * (1 + 0.5 * np.cos(phase + gamma)))
        frames = {"atoms": (atoms - dark) * through, "probe": probe - dark, "dark": 0 * dark}
        for role, counts in frames.items():
            noise = np.sqrt(np.maximum(counts, 0) + 100) * random.standard_normal(counts.shape, np.float32)
            frames[role] = (dark + counts + noise).astype(np.float32)
        densities.append(signal(frames))
        probes.append(light(frames, "probe"))
    box = (centre[0] - 3 * width, centre[0] + 3 * width, centre[1] - 6 * width, centre[1] + 6 * width)
    return Stack(np.array(densities), tuple(map(str, range(shots))), probe=np.array(probes)), theta, box

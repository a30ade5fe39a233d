"""What follows from a result: ports, wavefronts, comparisons, new shots and compression."""

from .comparison import Comparison, compare
from .compression import Compression, compression
from .new_shots import Shots, apply
from .populations import Population, port_boxes, port_populations
from .wavefront import TERMS, Wavefront, fit_wavefronts

__all__ = [
    "TERMS",
    "Comparison",
    "Compression",
    "Population",
    "Shots",
    "Wavefront",
    "apply",
    "compare",
    "compression",
    "fit_wavefronts",
    "port_boxes",
    "port_populations",
]

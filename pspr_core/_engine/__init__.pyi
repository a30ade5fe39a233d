from .bands import summed_by_bands
from .grid import Grid, bin_pixels, thinned
from .memory import check_memory, fitting_binning, memory_needed

__all__ = ["Grid", "bin_pixels", "check_memory", "fitting_binning", "memory_needed", "summed_by_bands", "thinned"]

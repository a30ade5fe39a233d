"""From a decomposition to a judged result, by either method."""

from .paper import VERSION, paper_result
from .refined import refined_result

__all__ = ["VERSION", "paper_result", "refined_result"]

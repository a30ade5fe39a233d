"""The per-shot values by which points can be coloured."""

from pspr_core import Decomposition, Result
from pspr_core.types import Array


def colourings(decomposition: Decomposition, result: Result | None) -> dict[str, tuple[str, Array]]:
    """Return a label and the values (frames,) of each component, fitted term and column, by the key that is saved."""
    found = {
        f"component:{number}": (f"pc{number}", coefficients.astype(float))
        for number, coefficients in enumerate(decomposition.coefficients.T, 1)
    }
    if result and (refinement := result.refinement):
        from pspr_core.refinement import PER_SHOT_TERMS

        fitted = (term for term in PER_SHOT_TERMS if refinement.is_fitted(term.name) and not term.is_part)
        found |= {f"term:{term.name}": (term.label, refinement.columns[term.name]) for term in fitted}
    return found | {name: (f"“{name}”", column) for name, column in decomposition.values.items()}

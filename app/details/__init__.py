"""Quantities that only the page and the exports need, computed from a result. The views do no numerics themselves."""

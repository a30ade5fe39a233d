"""The fit to the phase map."""

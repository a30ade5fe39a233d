"""Limits, names, text and errors, shared by all layers of the readers. Imports none of those layers."""

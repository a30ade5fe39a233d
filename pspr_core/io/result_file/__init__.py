"""The result file: plain HDF5, with the answers at its root and everything behind them under /analysis.

`container.py` stores a tree of arrays and plain values, `schema.py` says which tree a result is,
`migrations.py` brings an older tree up to date, and `plausibility.py` refuses impossible content.
"""

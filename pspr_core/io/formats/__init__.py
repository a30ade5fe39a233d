"""The readers of the file formats. Each maps an `OpenFile` to its `Contents`, and is listed in `registry.py`."""

"""One reader for each file format, all behind the signature in `registry.py`."""

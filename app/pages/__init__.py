"""The pages and their panels. Each reads the state and writes choices to it. `dashboard.py` puts them together."""

"""One tab's choices, jobs and saved analyses. No widgets and no plots: start at `tab_state.py`."""

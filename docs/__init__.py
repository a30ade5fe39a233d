"""The manual, which installs as `pspr_manual` so that the dashboard can show it."""

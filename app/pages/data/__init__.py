"""Opening a run, what the cleaning did, and planning a run."""

"""Per-shot values, from logs and from the image files themselves."""

"""What surrounds every page: the header, the status strip, the drawers and the messages."""

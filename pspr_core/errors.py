"""The one exception that bad input raises."""


class PSPRError(ValueError):
    """Bad input. The message is one sentence that gives the cause and the remedy."""

"""The package's own errors."""


class NotEstimableError(ValueError):
    """The data are valid but give no finite estimate; the message says why and what would help."""

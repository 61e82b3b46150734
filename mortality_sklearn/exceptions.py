"""The package's own warnings and errors. Other bad input raises `ValueError`."""


class DataWarning(UserWarning):
    """The data was read by a rule that the user should know of, or suits a method badly."""


class TooLargeError(MemoryError, ValueError):
    """A request was refused before any work, because its result could not be held."""

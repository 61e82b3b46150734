"""The package's own warnings and errors. Other bad input raises `ValueError`."""


class DataWarning(UserWarning):
    """The data was read by a rule that the user should know of, or suits a method badly."""


class UnobservedYearsWarning(DataWarning):
    """The years from `first_year` on are partial or projected: not fit to learn from."""

    def __init__(self, message: str, first_year: int) -> None:
        super().__init__(message, first_year)
        self.first_year = first_year

    def __str__(self) -> str:
        return str(self.args[0])


class TooLargeError(MemoryError, ValueError):
    """A request was refused before any work, because its result could not be held."""

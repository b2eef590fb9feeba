"""The errors that the package raises."""


class DataError(ValueError):
    """Data cannot be used. The message says what is wrong, in which file, and what to do."""


class OverwriteError(DataError, FileExistsError):
    """An output would take the place of an observation that it is made from."""

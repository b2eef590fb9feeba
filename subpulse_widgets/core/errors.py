"""The error raised for unusable data."""


class DataError(ValueError):
    """Data cannot be used. The message says what is wrong, in which file, and what to do."""

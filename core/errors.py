"""Errors whose text is meant for the user: the command line prints them without a traceback."""


class DensimeterError(Exception):
    """Something the user can mend. The message names the cause and the remedy."""


class InputError(DensimeterError, ValueError):
    """A file, field or argument that cannot be used as given."""


class StorageError(DensimeterError):
    """The database cannot be opened, read or written."""

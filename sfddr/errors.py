"""The error that the user can do something about."""


class SfddrError(ValueError):
    """A file, setting or argument is unusable. The message names the place, cause and remedy."""

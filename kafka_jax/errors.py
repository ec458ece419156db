"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad data, settings or files. The message names the place and the remedy."""

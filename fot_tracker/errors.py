"""The one error that users are meant to see."""


class InputError(ValueError):
    """An unusable parameter, file or argument. The message names it and the cause."""

"""The one exception that users catch."""


class InputError(ValueError):
    """The data or the arguments are wrong. The message says what was found, where, and what to pass."""

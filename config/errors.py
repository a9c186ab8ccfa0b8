"""The one error that users are meant to see."""


class InputError(Exception):
    """Bad input, or a service out of reach. The message is the cause and the next step, with no traceback."""

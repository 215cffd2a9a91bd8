"""The error that is raised for bad input from the user."""


class InputError(Exception):
    """Bad input. The message names the cause and is shown as it stands, without a traceback."""

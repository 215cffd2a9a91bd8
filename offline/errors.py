"""The one error that is the user's to mend."""


class InputError(Exception):
    """Bad input. The message names the cause and is shown as it stands, without a traceback."""

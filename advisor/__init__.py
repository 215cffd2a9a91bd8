"""The live half: positions in, junction decisions and speed advice out."""

VERSION = "0.1.0"
"""As in pyproject.toml. Looking it up there would add a quarter to the time of `advisor --help`."""

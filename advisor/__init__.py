"""The live half: positions in, junction decisions and speed advice out."""

from importlib.metadata import version

VERSION = version("railadvisor")

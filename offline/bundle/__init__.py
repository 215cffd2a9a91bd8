"""From a railway to all of its tables: survey it, build them, save and load them."""

from offline.bundle.build import Bundle, Progress, build
from offline.bundle.layouts import read_layouts
from offline.bundle.store import build_to, open_railway, open_source
from offline.bundle.survey import Survey, survey

__all__ = [
    "Bundle",
    "Progress",
    "Survey",
    "build",
    "build_to",
    "open_railway",
    "open_source",
    "read_layouts",
    "survey",
]

"""From a railway to all of its tables.

`compile_railway` runs every service once and finds the junctions. `build` computes the junction,
driving and risk tables for the result, as a `Bundle`. `open_source` and `build_to` load and save
one.
"""

from offline.bundle.build import Bundle, ProgressCallback, build
from offline.bundle.compiled import Alternative, CompiledRailway, compile_railway
from offline.bundle.layouts import read_layouts
from offline.bundle.store import build_to, open_railway, open_source

__all__ = [
    "Alternative",
    "Bundle",
    "CompiledRailway",
    "ProgressCallback",
    "build",
    "build_to",
    "compile_railway",
    "open_railway",
    "open_source",
    "read_layouts",
]

"""Prints each figure of docs/performance.md beside its baseline. Name modules to run only those."""

import importlib
import os
import platform
import sys

from rich.console import Console

from advisor.cli.terminal import table

MODULES = (
    "engine",
    "service",
    "driving",
    "junctions",
    "scale",
    "traffic",
    "risk",
    "delays",
    "console",
    "planning",
    "area",
    "importing",
)

if __name__ == "__main__":  # A worker process imports this module too.
    rows = []
    for name in sys.argv[1:] or MODULES:
        print(f"Measuring {name} ...", file=sys.stderr)
        rows += [
            row.cells() for row in importlib.import_module(f"tests.benchmarks.{name}").measure()
        ]
    title = f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores"
    columns = "Figure", ">Measured", "Target", "Baseline", ">Measured", ">Ratio"
    Console(width=150).print(table(title, columns, rows))

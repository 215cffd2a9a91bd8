"""The railways and junction files that ship with the project.

A command takes the name of one in place of a file.
"""

from pathlib import Path

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}
JUNCTION_EXAMPLES = {p.stem: p for p in sorted(Path(__file__).parent.glob("junctions/*.yaml"))}

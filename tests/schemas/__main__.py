"""Writes docs/schemas anew: `make schemas`."""

from tests.schemas.published import FOLDER, published

for name, text in published().items():
    (FOLDER / name).write_text(text, "utf-8", newline="\n")
    print(FOLDER / name)

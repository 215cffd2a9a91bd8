"""Reads the infrastructure of a railML 2.x or 3.x file.

`document` parses the XML. `version2` and `version3` each turn that into a `layout`: the file's own
tracks and how they are linked. `segments` cuts those at their nodes, which `names` names.
"""

from pathlib import Path

from offline.formats.infrastructure import Infrastructure
from offline.formats.railml import version2, version3
from offline.formats.railml.document import Element, parse
from offline.formats.railml.segments import cut

__all__ = ["read_railml"]


def read_railml(path: Path) -> Infrastructure:
    root = parse(path)
    parts = [root] if root.is_a("infrastructure") else root.children("infrastructure")
    if not parts:
        raise root.error("has no <infrastructure>, so there is no railway to read")
    source, *others = parts
    for other in others:
        other.warn("is left out; only the file's first is read")
    if source.all("netElement"):
        layout = version3.read(source, root)
    elif source.all("track"):
        layout = version2.read(source)
    else:
        raise source.error("has no <track> or <netElement>, so there is no railway to read")
    _warn_of_states(source)
    segments, moves, buffer_stops = cut(layout, source)
    title = source.get("name") or _metadata(root, "title")
    return Infrastructure(
        title if title and "\\" not in title else path.stem,  # Some tools give a drawing's path.
        segments,
        moves,
        buffer_stops,
        credit=_metadata(root, "rights"),
        warnings=root.document.warnings(),
    )


def _metadata(root: Element, tag: str) -> str:
    entries = [entry for part in root.children("metadata") for entry in part.children(tag)]
    return " ".join(entries[0].text.split()) if entries else ""


def _warn_of_states(source: Element) -> None:
    for state in source.all("state", "elementState"):
        status = state.word("status") or state.word("value")
        if status not in ("", "operational") or state.flag("disabled"):
            state.warn("marks a part as not in service; all parts are read as if they were")

"""The ways and nodes of a map that concern its railways."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import osmium

from offline.errors import InputError
from offline.formats.xml import xml_text
from offline.railway.text import read_bytes

Tags: TypeAlias = dict[str, str]
"""Keys are in lower case, and so are all values but names."""
_NAMES = {"name", "ref", "local_ref"}
_PACKED = {b"\x1f\x8b": "osm.gz", b"BZh": "osm.bz2"}
_DELETED = re.compile(r"""(<(?:node|way)\s[^>]*?)\baction=(["'])delete\2([^>]*?)(/?>)""")
"""An editor keeps what its user has deleted in the file, with this attribute."""


class OsmNode(NamedTuple):
    place: tuple[float, float]
    tags: Tags


class OsmWay(NamedTuple):
    id: int
    tags: Tags
    nodes: list[int]


class Elements(NamedTuple):
    ways: list[OsmWay]
    """All that have a `railway` tag. They may name nodes that the file lacks."""
    nodes: dict[int, OsmNode]
    """Those of the ways, and stations."""

    def parts(self, way: OsmWay) -> Iterator[OsmWay]:
        """The unbroken parts of a way that the file has the nodes of."""
        for is_there, run in groupby(way.nodes, self.nodes.__contains__):
            if len(nodes := [node for node, _ in groupby(run)]) > 1 and is_there:
                yield way._replace(nodes=nodes)


def read_elements(path: Path) -> Elements:
    """Read the file twice, so that its order does not matter and other nodes take no memory."""
    source, railway = _source(path), osmium.filter.KeyFilter("railway", "Railway", "RAILWAY")
    ways: dict[int, OsmWay] = {}
    nodes: dict[int, OsmNode] = {}
    wanted: set[int] = set()
    try:
        each: Any
        for each in osmium.FileProcessor(source).with_filter(railway):
            if each.is_way() and each.visible:
                ways[each.id] = OsmWay(each.id, _tags(each.tags), [node.ref for node in each.nodes])
                wanted.update(ways[each.id].nodes)
                located = (node for node in each.nodes if node.location.valid())
                nodes |= {node.ref: OsmNode((node.lon, node.lat), {}) for node in located}
            elif each.is_node():
                wanted.add(each.id)
        for each in osmium.FileProcessor(source, osmium.osm.NODE):
            is_wanted = each.id in wanted and each.visible and each.location.valid()
            if is_wanted and (each.tags or each.id not in nodes):  # Overpass repeats them bare.
                nodes[each.id] = OsmNode((each.lon, each.lat), _tags(each.tags))
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: not a whole OpenStreetMap file: {error}") from None
    return Elements([ways[number] for number in sorted(ways)], nodes)


def _source(path: Path) -> osmium.io.File | osmium.io.FileBuffer:
    """The format is told from the content. The whole path is given, lest it be taken for a URL."""
    start = read_bytes(path, 32)
    packed = (kind for mark, kind in _PACKED.items() if start.startswith(mark))
    if kind := "pbf" if b"OSMHeader" in start else next(packed, None):
        return osmium.io.File(str(path.resolve()), kind)
    if start.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{"):
        raise InputError(f"{path}: Overpass JSON is not read; export it as XML, with [out:xml]")
    return osmium.io.FileBuffer(_DELETED.sub(_hidden, xml_text(path)).encode(), "osm")


def _hidden(element: re.Match[str]) -> str:
    attributes = re.sub(r"""\bvisible=["']\w*["']""", "", element[1] + element[3])
    return f'{attributes} visible="false"{element[4]}'


def _tags(tags: Iterable[tuple[str, str]]) -> Tags:
    pairs = ((key.strip().lower(), " ".join(value.split())) for key, value in tags)
    return {key: value if key in _NAMES else value.lower() for key, value in pairs}

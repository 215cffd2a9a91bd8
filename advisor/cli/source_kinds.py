"""Tells what kind of source `advisor import` is given: by its content, and else by its suffix."""

import bz2
import contextlib
import gzip
import re
import zlib
from enum import StrEnum
from pathlib import Path


class SourceKind(StrEnum):
    GTFS = "GTFS feed"
    OSM = "map from OpenStreetMap"
    RAILML = "railML file"
    GEOJSON = "GeoJSON file"
    LOG = "log"
    LINE = "line"


_START_BYTES = 4000
_CONTENTS = {
    SourceKind.OSM: rb"\A.{0,8}OSMHeader|\A[^<\w]*<.*(?<=<)osm\b"
    rb"|\A[^<\w]*{.*\x22(osm3s|elements)\x22 ?:",
    SourceKind.RAILML: rb"\A[^<\w]*<.*(?<=<)(\w+:)?railml\b",
    SourceKind.GEOJSON: rb'(?-i:"Feature|LineString")',
}
_SUFFIXES = {
    SourceKind.OSM: r"\.(osm|pbf|osm\.pbf|osm\.xml)(\.gz|\.bz2)?",
    SourceKind.RAILML: r"\.(railml|xml|railml\.xml)",
    SourceKind.GEOJSON: r"\.geojson",
    SourceKind.LOG: r"\.(csv|tsv|txt|log)",
}


def kind_of(source: str) -> SourceKind:
    from offline.formats.gtfs_files import is_feed

    if is_feed(source):
        return SourceKind.GTFS
    start = _start(Path(source)).replace(b"\0", b"")  # UTF-16 then reads as ASCII.
    by_content = (k for k, sign in _CONTENTS.items() if re.search(sign, start, re.I | re.S))
    by_suffix = (k for k, suffix in _SUFFIXES.items() if re.search(suffix + "$", source, re.I))
    return next(by_content, None) or next(by_suffix, SourceKind.LINE)


def stem_of(source: str) -> str:
    """A source's name without its suffix, which may be a double one such as `.osm.pbf`."""
    path = Path(source).resolve()
    stem = re.sub(f"(?<=.)({'|'.join(_SUFFIXES.values())})$", "", path.name, flags=re.I)
    return path.stem if stem == path.name else stem


def _start(path: Path) -> bytes:
    """The first bytes of a file, unpacked if it is compressed."""
    from offline.railway.text import read_bytes

    start = read_bytes(path, _START_BYTES) if path.is_file() else b""
    for magic, unpacked in (b"\x1f\x8b", gzip.GzipFile), (b"BZh", bz2.BZ2File):
        if start.startswith(magic):
            with contextlib.suppress(OSError, EOFError, zlib.error), unpacked(path) as file:
                return file.read(_START_BYTES)
    return start

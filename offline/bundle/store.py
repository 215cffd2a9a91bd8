"""The bundle file: a zip of the railway's text, its tables as .npy arrays, and their checksums.

Since the railway comes along, any release can open any older bundle: it builds the tables that it
needs and does not find.
"""

import contextlib
import hashlib
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from offline.bundle.build import Bundle, ProgressCallback, TableArray, build
from offline.bundle.compiled import compile_railway
from offline.errors import InputError
from offline.railway import Railway, parse_railway, read_railway
from offline.railway.text import replacing

FORMAT = 1
_MOST_BYTES = 2**31
_MANIFEST = "manifest.json"
_RAILWAY = "railway.yaml"


class _Version(BaseModel):
    format: int


class _Manifest(_Version):
    sha256: dict[str, str]


def open_source(source: str, progress: ProgressCallback | None = None) -> Bundle:
    """The tables of a bundle file, or those of a railway, which are kept in the user's cache."""
    if _is_bundle(Path(source)):
        text, tables = _read(Path(source))
        return build(compile_railway(parse_railway(f"{source}/{_RAILWAY}", text)), tables, progress)
    railway = read_railway(source)
    cached = _cache_path(railway)
    known = _salvage(cached)
    bundle = build(compile_railway(railway), known, progress)
    if bundle.tables.keys() != known.keys():
        with contextlib.suppress(OSError):  # Without a cache the next start builds again.
            _write(bundle, cached)
    return bundle


def open_railway(source: str) -> Railway:
    """Read the railway of a bundle file or of a railway file, without its tables."""
    if _is_bundle(Path(source)):
        return parse_railway(f"{source}/{_RAILWAY}", _read(Path(source))[0])
    return read_railway(source)


def build_to(source: str, path: Path, progress: ProgressCallback | None = None) -> Bundle:
    """Write a railway's bundle. Tables of a bundle that is already there are reused if they fit."""
    if path.exists() and not (path.is_file() and (_is_bundle(path) or not path.stat().st_size)):
        raise InputError(f"{path}: exists and is not a bundle; choose another name")
    bundle = build(compile_railway(read_railway(source)), _salvage(path), progress)
    try:
        _write(bundle, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return bundle


def _cache_path(railway: Railway) -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    name = hashlib.sha256(railway.spec.name.encode()).hexdigest()[:16]
    return Path(home, "railadvisor", f"{name}.bundle")


def _is_bundle(path: Path) -> bool:
    """Recognise a bundle by its first member's name, which is there even in a truncated file."""
    try:
        with path.open("rb") as file:
            header = file.read(64)
    except OSError:
        return False
    return header.startswith(b"PK") and _MANIFEST.encode() in header


def _salvage(path: Path) -> dict[str, TableArray]:
    try:
        return _read(path)[1]
    except InputError:
        return {}


def _write(bundle: Bundle, path: Path) -> None:
    """Write a bundle atomically. The same inputs give the same bytes."""
    sums = {name: hashlib.sha256(data).hexdigest() for name, data in _members(bundle)}
    manifest = _Manifest(format=FORMAT, sha256=sums).model_dump_json(indent=1).encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, data in chain([(_MANIFEST, manifest)], _members(bundle)):
            method = zipfile.ZIP_STORED if name.startswith("driving") else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(name), data, method, 1)


def _members(bundle: Bundle) -> Iterator[tuple[str, bytes]]:
    """The files of a bundle, one at a time. Its driving tables are deflated already."""
    yield _RAILWAY, bundle.compiled.railway.document.text.encode()
    for name, table in sorted(bundle.tables.items()):
        buffer = io.BytesIO()
        np.save(buffer, table, allow_pickle=False)
        yield f"{name}.npy", buffer.getvalue()


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    """Read a member of the zip, but no more than the size that it declares."""
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed in an unknown way")
    with archive.open(member) as file:
        return file.read(member.file_size)


def _read(path: Path) -> tuple[str, dict[str, TableArray]]:
    """Return the railway's text and the tables of a bundle file."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise InputError(f"{path}: a bundle unpacks to at most {_MOST_BYTES >> 20:,} MB")
            manifest = _unpacked(archive, _MANIFEST)
            if (version := _Version.model_validate_json(manifest).format) != FORMAT:
                raise InputError(
                    f"{path}: this release reads bundle format {FORMAT}, not {version}"
                )
            sums = _Manifest.model_validate_json(manifest).sha256

            def checked(name: str) -> bytes:
                if hashlib.sha256(data := _unpacked(archive, name)).hexdigest() != sums[name]:
                    raise ValueError(f"{name} does not match its checksum")
                return data

            return checked(_RAILWAY).decode(), {
                name.removesuffix(".npy"): np.load(io.BytesIO(checked(name)), allow_pickle=False)
                for name in sums
                if name != _RAILWAY
            }
    except ValidationError:
        cause = "its manifest cannot be read"
    except (
        OSError,
        EOFError,
        KeyError,
        ValueError,
        RuntimeError,
        MemoryError,
        zlib.error,
    ) as error:
        cause = str(error)
    except zipfile.BadZipFile as error:
        cause = str(error).replace("File is not a zip file", "it is cut short")
    raise InputError(f"{path}: the bundle is damaged ({cause}); build it again")

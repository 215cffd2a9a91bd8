"""Validates messages against the user's own copy of the UIC's schema, which may not be shipped."""

from pathlib import Path

from offline.errors import InputError
from offline.railway.text import read_bytes

_MAX_BYTES = 4 * 2**20


class SferaSchema:
    def __init__(self, path: Path) -> None:
        try:
            from lxml import etree
        except ImportError:
            raise InputError("--schema needs lxml: pip install 'railadvisor[xsd]'") from None
        if len(data := read_bytes(path, _MAX_BYTES + 1)) > _MAX_BYTES:
            raise InputError(f"{path}: larger than {_MAX_BYTES:,} bytes, so not SFERA's schema")
        self._etree, self._parser = etree, etree.XMLParser(resolve_entities=False, no_network=True)
        try:
            root = etree.fromstring(data, self._parser)
            if root.getroottree().docinfo.doctype or root.findall("*[@schemaLocation]"):
                raise InputError(f"{path}: has a DTD or names other files; SFERA's schema does not")
            if root.find("*[@name='SFERA_B2G_RequestMessage']") is None:
                raise InputError(f"{path}: not SFERA's schema; it has no SFERA_B2G_RequestMessage")
            self._schema = etree.XMLSchema(root)
        except etree.LxmlError as error:
            raise InputError(f"{path}: not an XML schema: {error}") from None

    def fault(self, payload: bytes) -> str | None:
        """Why a message fails the schema; None if it passes. It must be known to have no DTD."""
        try:
            self._schema.assertValid(self._etree.fromstring(payload, self._parser))
        except self._etree.LxmlError as error:
            return str(error)
        return None

"""Makes a GTFS feed's ids and names fit the railway file, in an import and a live feed alike."""

import hashlib

_LONGEST = 100
"""The most characters that a name in the railway file may have."""
_DIGEST_BYTES = 6


def fitted(name: str) -> str:
    """The name itself. One that is too long keeps its beginning, and ends in a digest of all."""
    if len(name) <= _LONGEST:
        return name
    digest = hashlib.blake2b(name.encode(errors="replace"), digest_size=_DIGEST_BYTES).hexdigest()
    return f"{name[: _LONGEST - len(digest) - 1]}~{digest}"

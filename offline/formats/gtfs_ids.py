"""The id that a GTFS trip has in the railway file, for the import and the live feed alike."""

import hashlib

_LONGEST = 100
"""The most characters that a name in the railway file may have."""
_DIGEST_BYTES = 6


def service_id(trip_id: str) -> str:
    """The trip's own id. One that is too long keeps its beginning, and ends in a digest of all."""
    if len(trip_id) <= _LONGEST:
        return trip_id
    digest = hashlib.blake2b(
        trip_id.encode(errors="replace"), digest_size=_DIGEST_BYTES
    ).hexdigest()
    return f"{trip_id[: _LONGEST - len(digest) - 1]}~{digest}"

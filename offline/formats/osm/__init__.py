"""Reads the railways of an OpenStreetMap file.

`elements` takes the ways and nodes from the file, `tracks` cuts them into segments and finds the
moves between those, and `platforms` finds where trains call. docs/maps.md lists the tags.
"""

from offline.formats.osm.tracks import read_osm

__all__ = ["read_osm"]

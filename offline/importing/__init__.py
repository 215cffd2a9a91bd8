"""Makes a railway file of what `offline.formats` has read: a timetable, a map, or both.

`gtfs_railway` and `maps` each return an `Imported` with the published times, and take their stock
from a `fleet`. The user's `corrections` are then laid over it, and `timing` puts back the times
that its trains cannot keep.
"""

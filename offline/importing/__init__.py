"""Makes a railway file of what `offline.formats` has read: a timetable, a map, or both."""

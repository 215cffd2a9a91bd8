"""Makes a railway of a map, with or without a timetable. `railway` reads as the steps in turn.

The map gets the `sides`, `limits` and `stations` that it lacks, and `joining` makes one segment of
all that no switch separates. The `trips` lead from one of its `places` to the next, and `routing`
finds their `workings`, and ways round every part of those. What no route uses is dropped. The rest
is joined again, gets the `signals` that it lacks, and is written as `tracks`. Last, the workings go
as `offers` to the planner, which chooses the `platforms`. The `account` says what was assumed.
"""

from offline.importing.maps.railway import map_railway

__all__ = ["map_railway"]

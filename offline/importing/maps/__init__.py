"""Makes a railway of a map, with or without a timetable. `railway` reads as the steps in turn.

The map gets the `sides` and `limits` that it lacks, and `joining` makes one segment of all that no
switch separates. Trains' `journeys` lead from one of its `places` to the next. `routing` finds the
routes for each, and ways round every part of them. What no route uses is dropped, the rest is
joined again, gets the `signals` that it lacks, and is written as `tracks`. Last, the planner
chooses the `platforms`.
"""

from offline.importing.maps.railway import map_railway

__all__ = ["map_railway"]

"""Works out a railway's tracks from its timetable alone, for a user who has no map.

`stations` finds which stations are neighbours, and draws the lines between them. `trains` takes
each trip through all stations on its way. `layout` gives them as many tracks as they need to keep
their times, and `tracks` writes those for the railway file. All know a station by its name.
"""

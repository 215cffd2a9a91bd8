"""The conflicts of a timetable."""

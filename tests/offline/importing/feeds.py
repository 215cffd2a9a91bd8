"""Invented GTFS feeds, in few words."""

from datetime import UTC, date, datetime

from offline.bundle import compile_railway
from offline.checking import check_timetable
from offline.formats.gtfs_trips import Selection
from offline.importing.fleet import Fleet
from offline.importing.gtfs_railway import gtfs_railway
from offline.railway import parse_railway
from offline.traffic import Dispatch, Driving, Rule, Traffic, Trip

WEDNESDAY, SATURDAY = date(2026, 3, 4), date(2026, 3, 7)
APART_M, DEGREE_M = 6000, 111_229
"""Between two stations of the line due north, and in a degree of latitude there."""
LINE = "Alder", "Birch", "Cedar", "Damson", "Elm"
FILES = {
    "agency": "agency_name,agency_timezone\nVale Rail,UTC\n",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nall,1,1,1,1,1,1,1,20260101,20261231\n"
    "week,1,1,1,1,1,0,0,20260101,20261231\nweekend,0,0,0,0,0,1,1,20260101,20261231\n",
    "routes": "route_id,route_short_name,route_type\nV,Vale,2\n",
}


def north(metres):
    return 50 + metres / DEGREE_M


def stops(**metres):
    rows = (f"{name},{name},{north(at)},8" for name, at in metres.items())
    return "\n".join(["stop_id,stop_name,stop_lat,stop_lon", *rows, ""])


def at(clock, day=WEDNESDAY):
    return datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=UTC).timestamp()


def write_feed(folder, *trips, **files):
    """A trip is `id [key=value ...] | stop time | stop time ...`, with keys of trips.txt.

    A time is `8:00`, `8:00-8:02` with a dwell, or `-` for none. After `!` nobody boards or alights.
    """
    listed = ["trip_id,route_id,service_id,block_id"]
    times = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type"]
    for (name, *keys), *calls in ([part.split() for part in trip.split("|")] for trip in trips):
        row = {"route": "V", "service": "all", "block": ""} | dict(key.split("=") for key in keys)
        listed.append(",".join([name, *row.values()]))
        for order, (stop, time) in enumerate(calls):
            clocks, closed = time.removeprefix("!").split("-"), int(time.startswith("!"))
            times.append(f"{name},{clocks[0]},{clocks[-1]},{stop},{order},{closed},{closed}")
    tables = {
        "stops": stops(**{name: APART_M * index for index, name in enumerate(LINE)}),
        "trips": "\n".join(listed),
        "stop_times": "\n".join(times),
    }
    (feed := folder / "feed").mkdir(exist_ok=True)
    for name, text in (FILES | tables | files).items():
        (feed / f"{name}.txt").write_text(text, "utf-8")
    return feed


def railway_of(feed, single_track=False, **chosen):
    made = gtfs_railway(feed, Selection(**chosen), None, 160, Fleet(160), single_track)
    return parse_railway("feed.yaml", made.text(["feed"]))


def service(railway, name):
    return next(each for each in railway.timetable.services if each.id == name)


def tracks_at(railway, stop):
    return sorted(name for name, track in railway.spec.tracks.items() if stop in track.stops_m)


def conflicts(railway):
    return check_timetable(compile_railway(railway), [WEDNESDAY]).days[0].conflicts


def worst_delay(railway):
    """Of Wednesday's trains, undisturbed and first come, first served. All must arrive."""
    compiled, runs = compile_railway(railway), railway.timetable.runs(at("05:00"), at("23:00"))
    trips = [Trip.of(run, compiled.paths[run.service], Driving.TIMETABLE) for run in runs]
    traffic = Traffic(compiled, trips, Dispatch(Rule.FIRST_COME))
    traffic.advance()
    outcome = traffic.outcome()
    assert not outcome.unfinished
    return outcome.delays.max()

"""Invented maps and timetables. Places are metres east and north of 52° N, 5° E."""

from xml.sax.saxutils import quoteattr

EAST_M, NORTH_M = 68_678, 111_267
"""The length of a degree there, on the ellipsoid of WGS 84."""
SIGNAL = {"railway": "signal", "railway:signal:main": "XX:main"}


def degrees(x, y):
    return 5 + x / EAST_M, 52 + y / NORTH_M


class Drawing:
    """Ways meet where they have a point in common."""

    def __init__(self):
        self.ways, self.tags = [], {}

    def way(self, *points, **tags):
        tags = {key.replace("__", ":"): value for key, value in tags.items()}
        self.ways.append((list(points), {"railway": "rail"} | tags))
        return self

    def line(self, y, xs, **tags):
        return self.way(*((x, y) for x in xs), **tags)

    def node(self, point, tags):
        self.tags.setdefault(point, {}).update(tags)
        return self

    def signal(self, point, direction="forward"):
        return self.node(point, SIGNAL | {"railway:signal:direction": direction})

    def stop(self, point, name, number):
        return self.node(point, {"railway": "stop", "name": name, "local_ref": str(number)})

    def ids(self):
        points = [*(point for own, _ in self.ways for point in own), *self.tags]
        return {point: number for number, point in enumerate(dict.fromkeys(points), 1)}

    def text(self, without=()):
        def tagged(tags):
            return "".join(
                f"<tag k={quoteattr(k)} v={quoteattr(str(v))}/>" for k, v in tags.items()
            )

        ids, lines = self.ids(), ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        for point in (point for point in ids if point not in without):
            place = 'lon="{:.7f}" lat="{:.7f}"'.format(*degrees(*point))
            lines.append(
                f'<node id="{ids[point]}" {place}>{tagged(self.tags.get(point, {}))}</node>'
            )
        for number, (points, tags) in enumerate(self.ways, 1):
            nodes = "".join(f'<nd ref="{ids[point]}"/>' for point in points)
            lines.append(f'<way id="{number}">{nodes}{tagged(tags)}</way>')
        return "\n".join([*lines, "</osm>", ""])

    def save(self, folder, name="map.osm", **options):
        (folder / name).write_text(self.text(**options), "utf-8")
        return folder / name


def double_track(**tags):
    """12 km from west to east, with a signal every 1.5 km each way for right-hand running.

    Ash, Birch and Cöle lie at 0.5, 6 and 11.5 km. Birch has a loop to the south, with a yard. There
    is a pair of crossovers at 1.1 km, and one at 10.6 km.
    """
    drawing, xs = Drawing(), range(0, 12_001, 50)
    drawing.line(0, xs, maxspeed=120, **tags).line(4.5, xs[::-1], maxspeed=120, **tags)
    for x in 1100, 10_600:
        drawing.way((x, 0), (x + 100, 4.5), service="crossover", maxspeed=60)
        drawing.way((x + 150, 4.5), (x + 250, 0), service="crossover")
    drawing.way((5500, 0), (5600, -5), (5700, -5), (6000, -5), (6300, -5), (6400, 0))
    drawing.ways[-1][1].update(service="siding", maxspeed=60)
    drawing.way((5600, -5), (5700, -12), (5900, -12), service="yard")
    for x in [*range(1000, 12_000, 1500), 6300]:
        drawing.signal((x, 0)).signal((12_000 - x, 4.5))
    for x, name in (500, "Ash"), (6000, "Birch"), (11_600, "Cöle Hauptbahnhof"):
        drawing.stop((x, 0), name, 1).stop((x, 4.5), name, 2)
    return drawing.signal((6300, -5)).stop((6000, -5), "Birch", 3)


def timetable(folder, stations, trips, blocks=()):
    """A feed. A trip is text such as "Ash 8:00, Birch 8:05 8:06"; a block is a unit's trips."""
    block = {trip: number for number, own in enumerate(blocks, 1) for trip in own}
    calls = [
        (trip, number, *call.split())
        for trip, text in trips.items()
        for number, call in enumerate(text.split(", "))
    ]
    files = {
        "agency": ["agency_name,agency_timezone", "Rail,Europe/Amsterdam"],
        "calendar_dates": ["service_id,date,exception_type", "day,20260302,1"],
        "routes": ["route_id,route_type", "r,2"],
        "stops": ["stop_id,stop_name,stop_lon,stop_lat"]
        + ["{0},{0},{1},{2}".format(name, *degrees(*at)) for name, at in stations.items()],
        "trips": ["route_id,service_id,trip_id,block_id"]
        + [f"r,day,{trip},{block.get(trip, '')}" for trip in trips],
        "stop_times": ["trip_id,stop_sequence,stop_id,arrival_time,departure_time"]
        + [f"{trip},{n},{at},{times[0]}:00,{times[-1]}:00" for trip, n, at, *times in calls],
    }
    (folder / "feed").mkdir(exist_ok=True)
    for name, rows in files.items():
        (folder / "feed" / f"{name}.txt").write_text("\n".join(rows), "utf-8")
    return folder / "feed"

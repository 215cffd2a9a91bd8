import pytest

FEED = {
    "agency.txt": "agency_name,agency_timezone\nRail,Europe/Amsterdam\n",
    "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nweek,1,1,1,1,1,0,0,20260302,20261231\n"
    "weekend,0,0,0,0,0,1,1,20260302,20261231\n",
    "routes.txt": "route_id,route_short_name,route_type\nr,Local,2\nx,Express,102\nb,Bus,3\n",
    "stops.txt": "stop_id,stop_name,stop_lat,stop_lon\n"
    "A,Aäst,52.0,5.0\nB,Brook,52.0,5.125\n007,Cole,52.0,5.25\n",
    "trips.txt": "route_id,service_id,trip_id,shape_id\n"
    "r,week,0500,bend\nx,week,12,\nr,week,back,\nr,weekend,rare,\nb,week,bus,\n",
    "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "0500,08:00:00,08:00:00,A,1\n0500,08:07:00,08:08:00,B,2\n0500,08:16:00,08:16:00,007,3\n"
    "12,23:55:00,23:55:00,A,1\n12,24:07:00,24:07:00,007,2\n"
    "back,08:05:00,08:05:00,007,1\nback,08:13:00,08:13:00,B,2\n"
    "rare,09:00:00,09:00:00,A,1\nrare,09:09:00,09:09:00,B,2\n"
    "bus,08:00:00,08:00:00,A,1\nbus,08:30:00,08:30:00,B,2\n",
}


@pytest.fixture
def feed(tmp_path):
    """Three stations on the 52nd parallel, 8,585 m apart. `save` turns each text into bytes."""

    def write(save=str.encode, **files):
        (folder := tmp_path / "feed").mkdir(exist_ok=True)
        for name, text in (FEED | {f"{name}.txt": text for name, text in files.items()}).items():
            (folder / name).write_bytes(save(text))
        return folder

    return write

"""Every file gives the same result however it was saved, or a message that names the cause."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from advisor.service import read_recording
from offline.bundle.layouts import read_layouts
from offline.errors import InputError
from offline.formats.capacities import read_capacities
from offline.formats.gtfs_trips import Selection
from offline.formats.observations import read_running_times, read_start_delays
from offline.formats.position_log import PositionLog
from offline.importing.fleet import Fleet
from offline.importing.gtfs_railway import gtfs_railway
from offline.railway import parse_railway, read_railway
from tests.rigs import MERGE, junction_text, merge_with


def header(change):
    return lambda text: re.sub(".*", lambda line: change(line[0]), text, count=1).encode()


def keys(change):
    known = r"\b(format|mass_t|length_m|signals_m|tracks|headway_s|speed_kmh|arrival_tracks):"
    return lambda text: re.sub(known, lambda key: change(key[0]), text).encode()


ANY_FILE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
}
TABLES = ANY_FILE | {
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "upper case": header(str.upper),
    "spaces": header(lambda line: " " + line.replace("_", " ").replace(",", " , ")),
    "empty rows": lambda text: text.replace("\n", "\n,,,\n").encode(),
    "title": header(lambda line: f"Export of 4 March, by hand\n\n{line}"),
}
DOCUMENTS = ANY_FILE | {
    "upper case": keys(str.upper),
    "spaces": keys(lambda key: key.replace("_", " ")),
    "decimal commas": lambda text: re.sub(r"(?m)^( *\w+: \d+)\.(\d+)$", r"\1,\2", text).encode(),
    "title": lambda text: f"# Our line\n---\n{text}".encode(),
}


def fixes(path, zone=UTC):
    return list(PositionLog(path).fixes(zone))


READERS = {
    "log": (
        fixes,
        "train,time,lat,lon,speed_kmh,accuracy_m\n"
        "Zoë 1,2026-03-04 08:15:00,50.8865,4.464,72.5,4.125",
    ),
    "capacities": (
        lambda path: [found[1:] for found in read_capacities(path)],
        "from,to,tracks,two_way\nZürich HB,Bern,1,yes\nBern,,4,\n",
    ),
    "running times": (
        lambda path: read_running_times(path)[0],
        "leg,running_time_s\nKöln,812.5\nKöln,790.125\n",
    ),
    "start delays": (
        lambda path: read_start_delays(path)[0].tolist(),
        "train,delay_s\nä,12.5\nb,-3\nc,0\nd,1200\ne,45\n",
    ),
}


@pytest.fixture
def saved(tmp_path):
    def write(data):
        (tmp_path / "file").write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / "file"

    return write


@pytest.mark.parametrize("form", TABLES)
def test_csv_file_is_the_same(saved, form):
    for read, text in READERS.values():
        assert read(saved(TABLES[form](text))) == read(saved(text)) != []


@pytest.mark.parametrize("form", TABLES)
def test_gtfs_feed_is_the_same(feed, form):
    def railway(save):
        return gtfs_railway(feed(save), Selection(), None, 160, Fleet(160), False)

    assert railway(TABLES[form]) == railway(str.encode)


@pytest.mark.parametrize("form", ANY_FILE)
def test_recording_is_the_same(saved, form):
    text = (
        '{"format":1,"source":"Süd.yaml","railway":"","bundle":"","area":"main","clock":"wall"}\n'
        '{"t":1.5,"way":"in","topic":null,"payload":{"event":"tick"}}\n'
    )
    header, ((_, line),), is_cut = read_recording(saved(ANY_FILE[form](text)))
    assert (header.source, line.t, is_cut) == ("Süd.yaml", 1.5, False)


@pytest.mark.parametrize("form", DOCUMENTS)
def test_railway_and_junction_files_are_the_same(saved, form):
    railway = MERGE.replace("Southwick", "Süd Wijk")
    junction = re.sub("name: .*", "name: Süd Wijk", junction_text("fork"), count=1)
    junction = re.sub(r"headway_s: \d+.*", "headway_s: 180.5", junction)
    for read, text in (lambda name: read_railway(name).spec, railway), (read_layouts, junction):
        assert read(str(saved(DOCUMENTS[form](text)))) == read(str(saved(text)))


@pytest.mark.parametrize(
    "written",
    [
        "2026-03-25T18:15:00Z",
        "2026-03-25 19:15:00+01:00",
        "2026/03/25 18:15",
        "25.03.2026 18:15:00",
        "25/03/2026 18:15",
        "3/25/26 6:15 PM",
        "25-Mar-2026 18:15",
        "Wed, 25 Mar 2026 18:15:00 GMT",
        "March 25, 2026 6:15 pm",
        "20260325T181500",
        "1774462500",
        "1774462500000",
    ],
)
def test_moment_in_any_spelling_is_the_same(saved, written):
    (fix,) = fixes(saved(f"time;lat;lon\n{written};52;5"))
    assert fix.t == datetime(2026, 3, 25, 18, 15, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("written", ["23:58:00", "23.58", "23h58", "11:58 PM"])
def test_time_of_a_call_in_any_spelling_is_the_same(written):
    assert parse_railway("m", merge_with('"23:58"', written)).spec == read_railway("merge").spec


def test_one_clear_date_settles_the_order_of_day_and_month(saved):
    log = saved("date,time,lat,lon\n04/03/2026,8:00,52,5\n25/03/2026,8:00,52,5")
    assert fixes(log)[0].t == datetime(2026, 3, 4, 8, tzinfo=UTC).timestamp()


def test_log_in_local_time_runs_on_as_the_clocks_go_back(saved):
    log = saved("time,lat,lon\n2026-10-25 02:59:59,52,5\n2026-10-25 02:00:00,52,5")
    first, second = fixes(log, ZoneInfo("Europe/Amsterdam"))
    assert second.t - first.t == 1


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (
            "time,lat,lon\n04/03/2026 8:00,52,5",
            ":2: '04/03/2026 8:00' may have its day or its month",
        ),
        ("time,lat,lon\n46085.3,52,5", ":2: '46085.3' is a spreadsheet's count of days"),
        ("time;lat;lon;accuracy\n1774462500;52,5;5;1.200", "may or may not be thousands"),
        ("time,lat,lon\n1774462500,52,5,5,1", ":2: 5 cells under 3 columns"),
        ("time,lat,lon\n1774462500,north,5", "'north' is not a number (column lat)"),
        ("time,lat,Lat,lon\n", ":1: column lat comes twice"),
        ("time,lat,longitud\n", "did you mean 'longitude'"),
        (
            b"train,time,lat,lon\n\xcc\xee\xf1\xea\xe2\xe0,1,1,1",
            ":2: byte 0xcc seems to be of a code",
        ),
        ("train,time,lat,lon\nZoë,1,1,1\n".encode() + b"\xe9", ":3: byte 0xe9 is not UTF-8"),
    ],
)
def test_what_is_ambiguous_in_a_table_names_the_cause(saved, data, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        fixes(saved(data))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (merge_with("length_m: 9000", "length_m: 9,000"), "may or may not be thousands"),
        (merge_with("[4000, 5]", "[4000, 5,5]"), "write decimals with a point"),
        (merge_with("[400, 1900,", "[400; 1900,"), "separate the values of a list with commas"),
        (merge_with("signals_m", "singals_m"), "did you mean 'signals_m'"),
        (junction_text("fork", ("headway_s", "hedway_s")), "did you mean 'headway_s'"),
    ],
    ids=lambda value: value[:25],
)
def test_what_is_ambiguous_or_misspelt_in_a_document_names_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_layouts(str(saved(text)))

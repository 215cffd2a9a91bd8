"""Published railML files: two Norwegian layouts in versions 2.4 and 3.2, and Asker station."""

from collections import Counter

import pytest

from offline.formats.infrastructure import Platform
from offline.formats.railml import read_railml
from offline.railway import read_railway
from tests.rigs import advisor_json


@pytest.fixture
def read(shared):
    return lambda name: read_railml(shared / "data" / "railml" / name)


@pytest.fixture
def imported(shared, tmp_path):
    def run(name):
        source = shared / "data" / "railml" / name
        return read_railway(
            advisor_json("import", source, "-o", tmp_path / f"{name}.yaml")["railway"]
        )

    return run


@pytest.mark.parametrize("layout", ["simplest-example", "simple-example-rtc"])
def test_both_versions_give_one_railway(imported, layout):
    assert imported(f"{layout}-2.4.xml").spec == imported(f"{layout}-3.2.xml").spec


def test_line_from_arnau_to_cstadt_has_the_figures_of_its_file(read):
    railway = read("simple-example-rtc-2.4.xml")
    assert sum(segment.length for segment in railway.segments) == 6900
    assert sum(len(facing) for segment in railway.segments for facing in segment.signals) == 14
    assert len(railway.buffer_stops) == 5
    (line,) = (segment for segment in railway.segments if segment.name == "H")
    assert line.limits == (
        [(0, 80), (440, 40), (570, 80), (1450, 20), (1600, 80), (2850, 60), (3050, 80)],
        [(0, 80), (2350, 50), (2520, 80)],
    )
    assert line.gradients == [(0, 0), (2821, 2)]
    assert sorted(platform for segment in railway.segments for platform in segment.platforms) == [
        Platform("Arnau", "", 120, 370),
        Platform("Arnau", "", 150, 300),
        Platform("Cstadt", "", 200, 450),
        Platform("Cstadt", "", 300, 550),
    ]


def test_asker_has_19_switches_and_17_main_signals_and_no_real_coordinates(read):
    railway = read("asker.railml")
    legs = Counter(node for segment in railway.segments for node in (segment.start, segment.end))
    assert {node for node in legs if legs[node] > 2} == {f"sw{number}" for number in range(19)}
    # A switch has two ways over it, and a plain joint one. Each can be run in both directions.
    assert len(railway.moves) == 2 * (2 * 19 + list(legs.values()).count(2))
    assert sum(len(facing) for segment in railway.segments for facing in segment.signals) == 17
    assert all(segment.geometry is None for segment in railway.segments)


@pytest.mark.long
def test_trains_run_through_asker_past_its_own_switches_and_signals(imported):
    railway = imported("asker.railml")
    tracks = railway.spec.tracks.values()
    legs = Counter(node for track in tracks for node in (track.start, track.end))
    assert sum(count > 2 for count in legs.values()) == 19
    assert sum(len(track.signals_m + track.reverse_signals_m) for track in tracks) == 17
    result = advisor_json("simulate", railway.document.name, "--hours", 1)
    assert result["trains"] >= 4
    assert (result["unfinished"], result["unsafe_advice"], result["block_violations"]) == (0, 0, 0)

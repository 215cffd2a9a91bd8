"""Published railML files: two Norwegian layouts in versions 2.4 and 3.2, and Asker station."""

from collections import Counter
from dataclasses import replace

import pytest

from offline.formats.infrastructure import Platform
from offline.formats.railml import read_railml


@pytest.fixture
def read(shared):
    return lambda name: read_railml(shared / "data" / "railml" / name)


def followed_by(first, second):
    """One segment for two that follow each other."""

    def changes(own, later):
        return own + [
            (at + first.length, value) for at, value in later[own[-1][1] == later[0][1] :]
        ]

    assert (first.name, first.usual, first.is_siding) == (
        second.name,
        second.usual,
        second.is_siding,
    )
    assert not second.platforms
    return replace(
        first,
        end=second.end,
        length=first.length + second.length,
        limits=tuple(map(changes, first.limits, second.limits)),
        gradients=changes(first.gradients, second.gradients),
        signals=tuple(
            own + [at + first.length for at in later]
            for own, later in zip(first.signals, second.signals, strict=True)
        ),
    )


def contents(railway, joint=None):
    """All that was read, with the two segments that meet at `joint` taken as one."""
    whole = {segment: segment for segment in railway.segments}
    if joint:
        (first,) = (segment for segment in whole if segment.end == joint)
        (second,) = (segment for segment in whole if segment.start == joint)
        whole[first] = whole[second] = followed_by(first, second)
    keys = [(segment.name, segment.start, segment.end) for segment in whole.values()]
    segments = dict(zip(keys, map(vars, whole.values()), strict=True))
    moves = {(keys[a // 2], a % 2, keys[b // 2], b % 2) for a, b in railway.moves}
    moves = {move for move in moves if move[0] != move[2]}
    return railway.name, segments, moves, railway.crossings, railway.buffer_stops


@pytest.mark.parametrize(
    ("layout", "joint"), [("simplest-example", "1-joint"), ("simple-example-rtc", "H-joint")]
)
def test_both_versions_give_one_railway(read, layout, joint):
    """Only the 3.2 files cut a track where its mileage jumps."""
    assert contents(read(f"{layout}-2.4.xml")) == contents(read(f"{layout}-3.2.xml"), joint)


def test_line_from_arnau_to_cstadt_has_the_figures_of_its_file(read):
    railway = read("simple-example-rtc-2.4.xml")
    assert sum(segment.length for segment in railway.segments) == 6900
    assert sum(len(facing) for segment in railway.segments for facing in segment.signals) == 14
    assert (railway.crossings, len(railway.buffer_stops)) == ({"4"}, 5)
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

"""The plan's paths and choices of order, which a console draws and lists."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest

from advisor.engine.jobs import charting
from advisor.harness import Onboard, Reports
from advisor.wire import AreaPlan, CloseTrack, Codec, Encoding, FixOrder, Hold, Message
from offline.bundle import open_source
from offline.traffic import Breakdown, Constraints, Driving, Traffic, Trip, draw_trips
from tests.advisor.engine.test_rerouting import railway
from tests.rigs import EIGHT, Desk

IC, REGIONAL = "1700-0800", "5600-0758"


@pytest.fixture(scope="module")
def network():
    return open_source("network")


def approaching(merge):
    """The two would reach the junction at about the same time."""
    desk = Desk(merge)
    desk.report(IC, 200, 3000, 30.0)
    desk.report(REGIONAL, 200, 2500, 25.0)
    return desk


def path_of(paths, train):
    return next(path for path in paths if path.train == train)


def on_network(network):
    desk = Desk(network)
    desk.report("100-0800", 120, 3000, 40.0)
    return desk


def test_line_is_where_the_simulated_train_then_runs(merge):
    """It has about 50 s in hand. The line spends them evenly, and the train late, by coasting."""
    (run,) = (r for r in merge.compiled.railway.timetable.runs(EIGHT, EIGHT + 60) if r.id == IC)
    trip = Trip.of(run, merge.compiled.paths[run.service], Driving.ADVISED, 150)
    desk, onboard = Desk(merge), Onboard(Traffic(merge.compiled, [trip]), Reports(2))
    path, seen = None, []
    while not onboard.is_over:
        for subject, report in onboard.step():
            seen.append((report.t, report.position_m))
            for answer in desk.send(subject, report):
                onboard.hear(answer)
        if path is None and seen and seen[-1][1] > 1000:
            path = path_of(desk.paths().paths, IC)
    times, places = np.array(seen).T
    seconds, metres = np.array(path.line[1:-2]).T
    assert len(seconds) > 8
    assert path.t + seconds == pytest.approx(np.interp(metres, places, times), abs=50 / 2)


@pytest.mark.long
def test_no_two_trains_need_a_block_at_once_and_each_has_the_block_that_it_is_in(network):
    desk, known = on_network(network), network.compiled.railway
    desk.command(CloseTrack, track="down-17", until=EIGHT + 1800)
    paths, needs = desk.paths().paths, defaultdict(list)
    assert len(paths) > 15
    assert any(path.tracks for path in paths)
    for path in paths:
        planned = next(s.route for s in known.timetable.services if path.train.startswith(s.id))
        route = known.network.routes.get(path.route)
        route = route or known.network.route_over(path.tracks, planned)
        for start, end, begin, until in path.blocking:
            needs[route.blocks[route.block_at((start + end) / 2)].rails].append((begin, until))
        for second, position in path.line:
            (*_, begin, until) = next(row for row in path.blocking if row[0] <= position <= row[1])
            assert begin <= second + 1 or position == 0  # It may wait outside.
            assert second <= until + 1
    for times in needs.values():
        assert all(a[1] <= b[0] + 1 or b[1] <= a[0] + 1 for a, b in combinations(times, 2)) or (
            _only_turnarounds(times)
        )


def _only_turnarounds(times):
    """A unit's two trains both have its platform, for the few seconds of a block's release."""
    return all(min(a[1], b[1]) - max(a[0], b[0]) <= 15 for a, b in combinations(times, 2))


@pytest.mark.long
def test_unit_stands_at_its_platform_from_one_train_to_the_next(network):
    paths = on_network(network).paths().paths
    inward = path_of(paths, "100-0800")
    arrival, departure = inward.stops[-1], path_of(paths, inward.next).stops[0]
    assert inward.next.startswith("101-")
    assert arrival.track == departure.track == "ivyport-1"
    assert arrival.depart == departure.arrive
    assert departure.depart - arrival.arrive >= 420  # Its `turnaround_s`.


def test_choice_costs_what_the_what_if_of_its_other_order_gives(merge):
    desk = approaching(merge)
    (choice,) = (c for c in desk.paths().choices if {*c.trains} == {IC, REGIONAL})
    conflict = next(c for c in desk.last(AreaPlan).conflicts if c.trains == choice.trains)
    assert conflict.junction == choice.junction == "J"
    assert (choice.order, choice.other) == (choice.trains, choice.trains[::-1])
    assert EIGHT + 200 < choice.deadline < conflict.t + conflict.wait_s
    changes = desk.command(FixOrder, junction="J", order=choice.other, what_if=True).what_if
    stocks = merge.compiled.railway.spec.rolling_stock
    weighted = changes[IC] * stocks["intercity"].priority
    weighted += changes[REGIONAL] * stocks["regional"].priority
    assert choice.gain_s > 15
    assert choice.gain_s == pytest.approx(weighted, rel=0.15)

    assert desk.command(FixOrder, junction="J", order=choice.other).accepted
    assert desk.paths().choices == []


def test_what_if_has_the_paths_that_change_and_no_others(merge):
    desk = Desk(merge)
    desk.report(IC, 200, 3000, 30.0)
    present = desk.paths().paths
    ack = desk.command(Hold, train=IC, at="J", until=EIGHT + 700, what_if=True)
    held = path_of(ack.paths, IC)
    stands = [(a, b) for a, b in zip(held.line, held.line[1:], strict=False) if a[1] == b[1]]
    assert held.t + stands[0][1][0] == pytest.approx(EIGHT + 700, abs=5)
    assert held.delay_s - path_of(present, IC).delay_s == pytest.approx(ack.what_if[IC], abs=10)
    assert len(ack.paths) < len(present)


@pytest.mark.long
def test_paths_of_a_large_area_reach_less_far_so_as_to_fit_one_message(network, monkeypatch):
    desk, codec = on_network(network), Codec("main", (), Encoding.JSON)
    whole = desk.paths()
    most = len(codec.encode(Message("", whole)).payload) // 4
    monkeypatch.setattr(charting, "_MOST_BYTES", most)
    cut = desk.paths()
    assert most / 10 < len(codec.encode(Message("", cut)).payload) < most + 1000
    line, all_of_it = (path_of(each.paths, "100-0800").line for each in (cut, whole))
    assert 1 < len(line) < len(all_of_it)
    assert line == all_of_it[: len(line)]


@pytest.mark.long
def test_fixing_the_plans_own_order_costs_nothing_with_a_train_on_the_wrong_line(network):
    """One up train is to wait in a loop for the diverted one, though it is first at a junction."""
    trips = draw_trips(network.compiled, EIGHT - 900, EIGHT + 3600, 0, Driving.ADVISED)
    failure = Constraints(breakdowns=[Breakdown("300-0806", EIGHT + 1140, 1200.0)])
    desk, onboard = Desk(network), Onboard(Traffic(network.compiled, trips, None, failure))
    while onboard.traffic.now < EIGHT + 1300:
        heard = len(desk.said)
        for message in onboard.step():
            desk.send(*message)
        desk.work()
        for message in desk.said[heard:]:
            onboard.hear(message)
    paths, before = desk.paths(), desk.last(AreaPlan).total_delay_s
    diverted = {path.train for path in paths.paths if path.running and path.tracks}
    choice = next(c for c in paths.choices if c.order and diverted & {*c.order[1:]})
    assert desk.command(FixOrder, junction=choice.junction, order=choice.order).accepted
    desk.plan()
    assert desk.last(AreaPlan).total_delay_s < 1.05 * before


def test_paths_come_at_once_with_a_proposal_for_a_train_that_has_just_appeared():
    desk = Desk(railway("propose"))
    desk.report("other", 129, 9500, 30.0, route="main", stock="train")
    desk.command(CloseTrack, track="main", until=EIGHT + 1500)
    desk.plan()  # Its forecast is not yet due again a second later.
    desk.report("s-0800", 130, 3000, 33.0)
    (job,) = desk.engine.replanning.awaited.values()
    desk.said += desk.engine.take_plan(*job.run(desk.compiled))
    assert [each.train for each in desk.last(AreaPlan).proposals] == ["s-0800"]
    assert any(isinstance(job, charting.Charting) for job in desk.engine.take_jobs())

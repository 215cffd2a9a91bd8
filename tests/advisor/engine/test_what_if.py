"""A command that is only tried changes nothing, and foretells the plan that it would bring."""

import json

import pytest

from advisor.wire import (
    AddTrain,
    AreaPlan,
    CancelTrain,
    EndFailure,
    FixOrder,
    Hold,
    KeepConnection,
    LiftRestriction,
    LiftWindow,
    ReleaseHold,
    ReleaseOrder,
    ReportFailure,
    Reroute,
    Restrict,
    SetWindow,
)
from tests.rigs import EIGHT, INTERCITY, Desk, bundle_of

EAST, WEST = "100-0800", "200-0806"
FAILURE = ReportFailure, {"train": EAST, "until": EIGHT + 1500}
HOLD = Hold, {"train": EAST, "at": "Birch", "until": EIGHT + 1500}
WINDOW = SetWindow, {"train": EAST, "at": "Colne", "earliest": EIGHT + 1500}
SLOW = Restrict, {"track": "birch-colne", "speed_mps": 10.0}
LINK = {"train": WEST, "feeder": EAST, "at": "Dale"}


def under_way(bundle):
    desk = Desk(bundle)
    desk.report(EAST, 400, 9200, 0.0)
    desk.report(WEST, 400, 1350, 0.0)
    desk.plan()
    return desk


def delays(desk):
    desk.plan()
    return {
        name: run.delay for (name, _), run in desk.engine.stages.junctions.plan.latest.runs.items()
    }


@pytest.mark.parametrize(
    ("earlier", "tried"),
    [
        (None, FAILURE),
        (FAILURE, (EndFailure, {"train": EAST})),
        ((KeepConnection, LINK | {"transfer_s": 900.0}), (CancelTrain, {"train": EAST})),
        (None, WINDOW),
        (WINDOW, (LiftWindow, {"train": EAST, "at": "Colne"})),
        (None, (KeepConnection, LINK | {"transfer_s": 900.0})),
        ((KeepConnection, LINK | {"transfer_s": 900.0}), (KeepConnection, LINK)),
        (HOLD, (ReleaseHold, {"train": EAST})),
        (None, (Hold, {"train": EAST, "at": "Birch"})),
        (SLOW, (LiftRestriction, {})),
        (
            (FixOrder, {"junction": "birch-colne", "order": [WEST, EAST]}),
            (ReleaseOrder, {"junction": "birch-colne"}),
        ),
    ],
    ids=lambda each: each and each[0].__name__,
)
def test_what_if_changes_nothing_and_foretells_the_plan(line, earlier, tried):
    desk, (kind, fields) = under_way(line), tried
    if earlier:
        ack = desk.command(earlier[0], **earlier[1])
        assert ack.accepted
        fields = fields or {"restriction": ack.id}
    before, state = delays(desk), desk.engine.store.everything(EIGHT + 400).model_dump()
    answer = desk.command(kind, **fields, what_if=True).what_if
    assert desk.engine.store.everything(EIGHT + 400).model_dump() == state
    assert desk.command(kind, **fields).accepted
    after = before | delays(desk)
    changes = {name: after[name] - before[name] for name in (EAST, WEST)}
    assert max(map(abs, changes.values())) > 120
    assert {name: answer.get(name, 0) for name in changes} == pytest.approx(changes, abs=15)


def test_calling_off_a_run_that_has_yet_to_report_can_be_tried(line):
    """200 is to wait at Dale for 100, which has not even set out."""
    desk = Desk(line)
    desk.report(WEST, 100, 1350, 0.0)
    assert desk.command(KeepConnection, **LINK, transfer_s=900.0).accepted
    desk.plan()
    for _ in range(2):  # The first leaves the run to come.
        assert desk.command(CancelTrain, train=EAST, what_if=True).what_if[WEST] < -600


def test_adding_a_train_cannot_be_tried(line):
    ack = under_way(line).command(AddTrain, train="x", service="100", what_if=True)
    assert "cannot be tried" in ack.reason


def test_route_into_the_loop_track_of_an_opposing_train_is_refused_when_tried():
    """`up` stands in the loop, and needs the platform that `down` is about to leave."""

    def track(start, end, length, **more):
        signals = {"signals_m": [length - 100], "reverse_signals_m": [100]}
        ends = {"from": start, "to": end, "length_m": length, "two_way": True}
        return ends | {"speed_limits_kmh": [[0, 100]]} | signals | more

    def service(name, first, last):
        calls = [{"at": first, "depart": "08:00"}, {"at": last, "arrive": "08:15"}]
        return {"id": name, "stock": "train", "route": name, "calls": calls}

    spec = {
        "format": 1,
        "name": "Meet",
        "timezone": "Europe/Amsterdam",
        "rerouting": "propose",
        "rolling_stock": {"train": INTERCITY},
        "tracks": {
            "west": track("A", "W", 1000, stops_m={"A": 500}),
            "bay": track("B", "W", 1000, stops_m={"A": 500}),
            "a": track("W", "P", 8000),
            "main": track("P", "Q", 1000),
            "loop": track("P", "Q", 1000),
            "b": track("Q", "Z", 8000, stops_m={"Z": 7700}),
        },
        "routes": {
            "down": ["west", "a", "main", "b"],
            "up": ["b", "loop", "a", "west"],
            "other": ["bay", "a", "loop", "b"],
        },
        "services": [service("down", "A", "Z"), service("up", "Z", "A")],
    }
    desk = Desk(bundle_of(json.dumps(spec)))
    desk.report("down-0800", 400, 500, 0.0)
    desk.report("up-0800", 400, 8850, 0.0)
    desk.plan()
    assert desk.last(AreaPlan).t == EIGHT + 400
    ack = desk.command(Reroute, train="down-0800", tracks=["loop"], what_if=True)
    assert (ack.accepted, ack.reason) == (False, "trains would then wait for each other for ever")

"""Whose occupation it is. On `merge`, signal main-4200 stands at 13,200 m of route north-east."""

import pytest

from advisor.harness import Onboard, Reports
from advisor.wire import Advice, Detection, Message, SignalAspect
from offline.traffic import Driving, Traffic
from tests.rigs import Desk, runs_of

IC = {"route": "north-east", "stock": "intercity"}


@pytest.fixture
def desk(merge):
    return Desk(merge)


@pytest.fixture(params=["detector", "signal"])
def occupy(request, desk):
    if request.param == "detector":
        return lambda t: desk.detect("main-4200", t)
    return lambda t: desk.signal("main-4200", t, "stop")


@pytest.mark.parametrize(("position", "speed"), [(13_188, 0.0), (13_215, 0.0), (13_203, 0.5)])
def test_block_that_was_occupied_before_the_train_came_near_is_not_its_own(
    desk, occupy, position, speed
):
    desk.report("z", 0, 12_000, 25.0, accuracy_m=30, **IC)
    occupy(0)
    desk.report("z", 85, 13_190, 1.0, accuracy_m=30)
    occupy(88)  # The trackside repeats itself.
    advice = desk.report("z", 90, position, speed, accuracy_m=30)
    assert (advice.speed_mps, advice.authority_m) == (0, pytest.approx(0, abs=2))


@pytest.mark.parametrize(("after", "is_own"), [(3, False), (9.5, True), (10.5, True), (25, True)])
def test_block_that_the_train_was_due_to_enter_is_its_own(desk, occupy, after, is_own):
    """It is 10 s from the signal."""
    desk.report("z", 0, 12_900, 30.0, **IC)
    occupy(after)
    assert (desk.last(Advice).regime != "brake") == is_own


def test_occupation_is_not_the_trains_own_once_it_reports_that_it_is_still_short(desk, occupy):
    desk.report("z", 0, 13_190, 0.0, **IC)
    occupy(20)
    assert desk.last(Advice).regime == "accelerate"
    assert desk.report("z", 25, 13_190, 0.0).regime == "stop"


def test_occupation_is_not_the_trains_own_after_a_correction_to_before_it(desk, occupy):
    desk.report("z", 0, 14_500, 20.0, **IC)
    occupy(0)
    for t in 1, 6, 11:
        advice = desk.report("z", t, 12_600 + 20 * t, 20.0)
    assert advice.authority_m == 13_190 - 12_820


def test_occupation_is_not_the_trains_own_after_a_small_step_back_to_before_it(desk, occupy):
    occupy(0)
    desk.report("z", 20, 13_203, 4.0, **IC)
    assert desk.report("z", 26, 13_180, 4.0).authority_m == 10


def test_train_that_is_first_seen_inside_an_occupied_block_owns_it(desk, occupy):
    occupy(0)
    assert desk.report("z", 60, 13_500, 20.0, **IC).regime == "accelerate"
    assert not desk.alerts


def test_detection_that_names_another_train_is_never_its_own(desk):
    desk.report("z", 0, 12_900, 30.0, **IC)
    desk.detect("main-4200", 10, train="engineers")
    desk.detect("main-4200", 10.1)
    assert desk.last(Advice).regime == "brake"


@pytest.mark.parametrize(
    ("reports", "example", "run"),
    [
        (Reports(3, noise=10, latency=2), "merge", "r1700_0800"),
        (Reports(20), "merge", "r5600_0758"),
        (Reports(5, latency=3), "line", "r200_0806"),
    ],
)
def test_lone_train_never_stops_for_itself(request, reports, example, run):
    """Detectors and signals, which name no train, are quicker than its reports."""
    bundle = request.getfixturevalue(example)
    traffic = Traffic(bundle.compiled, runs_of(bundle, Driving.ADVISED, **{run: 60}))
    desk, onboard, sent = Desk(bundle), Onboard(traffic, reports), set()
    blocks = bundle.compiled.railway.network.blocks
    while not onboard.is_over:
        messages, trackside = onboard.step(), []
        for each in traffic.blockings()[traffic.trips[0].id][1:]:
            block = blocks[each.block]
            detector = min(block, block.opposite or block, key=lambda b: b.number).id
            for t, occupied in (each.entered_at, True), (each.left_at, False):
                if t <= traffic.now and (block, occupied) not in sent:
                    sent.add((block, occupied))
                    trackside.append(Message(detector, Detection(t=t, occupied=occupied)))
                    if block.signalled and occupied:
                        trackside.append(Message(block.id, SignalAspect(t=t, aspect="stop")))
        for message in sorted(trackside, key=lambda message: message.body.t) + messages:
            for answer in desk.send(*message):
                onboard.hear(answer)
    assert len(sent) > 15
    assert {advice.authority_m for advice in desk.all(Advice)} == {None}
    assert not desk.alerts

"""Changes of route: proposed by the plan, set by a dispatcher or by the service itself.

         .- loop -.
A -- a --+-- main -+-- b -- Z
"""

import json

import pytest

from advisor.engine import PersistentEngine, Saved
from advisor.wire import (
    Advice,
    AreaPlan,
    CloseTrack,
    Instructions,
    OpenTrack,
    RejectProposal,
    Reroute,
)
from tests.advisor.engine.termini import dead_end, reversing
from tests.rigs import EIGHT, INTERCITY, Desk, bundle_of

TRAIN, BY_THE_LOOP = "s-0800", ["a", "loop", "b"]


def railway(rerouting, forbid=("siding",)):
    def track(start, end, length, limit=120, **more):
        signals = list(range(length - 100, 0, -2000))[::-1]
        ends = {"from": start, "to": end, "length_m": length}
        return ends | {"speed_limits_kmh": [[0, limit]], "signals_m": signals} | more

    tracks = {
        "a": track("A", "P", 8000, stops_m={"A": 200}),
        "main": track("P", "Q", 1000),
        "loop": track("P", "Q", 1000, 60),
        "siding": track("P", "Q", 1000, 60),
        "b": track("Q", "Z", 4000, stops_m={"Z": 3800}),
    }
    calls = [{"at": "A", "depart": "08:00"}, {"at": "Z", "arrive": "08:08"}]
    service = {"id": "s", "stock": "train", "route": "main", "calls": calls, "forbid": forbid}
    routes = {"main": ["a", "main", "b"], "one": ["a", "loop"], "two": ["loop", "b"]}
    head = {"format": 1, "name": "Loop", "timezone": "Europe/Amsterdam", "rerouting": rerouting}
    rest = {"tracks": tracks, "routes": routes | {"three": ["a", "siding", "b"]}}
    return bundle_of(
        json.dumps(head | rest | {"rolling_stock": {"train": INTERCITY}, "services": [service]})
    )


def running(rerouting, position=3000):
    desk = Desk(railway(rerouting))
    desk.report(TRAIN, 130, position, 33.0, route="main")
    desk.work()
    return desk


def close_main(desk, **fields):
    ack = desk.command(CloseTrack, track="main", until=EIGHT + 1500, **fields)
    desk.work()
    return ack


def routes(desk):
    return [(each.sender, each.tracks) for each in desk.last(Instructions).routes or ()]


def test_proposal_has_its_gain_and_deadline_and_the_plan_holds_without_it():
    """The train is 2 minutes from the loop. It can be sent there for as long as it would wait."""
    desk = running("propose")
    close_main(desk)
    advice = desk.report(TRAIN, 133, 3100, 33.0)
    plan = desk.last(AreaPlan)
    (proposal,) = plan.proposals
    assert (proposal.train, proposal.tracks) == (TRAIN, BY_THE_LOOP)
    assert proposal.gain_s == pytest.approx(1500 - 250 - 60, rel=0.1)
    assert plan.total_delay_s == pytest.approx(proposal.gain_s, rel=0.1)
    assert proposal.deadline == EIGHT + 1500 - 15
    assert (routes(desk), advice.runs_as) == ([], None)
    assert advice.authority_m == pytest.approx(7890 - 3100)


def test_accepted_proposal_sets_the_route_and_is_not_made_again():
    desk = running("propose")
    close_main(desk)
    assert desk.command(Reroute, train=TRAIN, tracks=BY_THE_LOOP).accepted
    desk.work()
    advice = desk.report(TRAIN, 133, 3100, 33.0, route="main")
    assert (routes(desk), desk.last(AreaPlan).proposals) == ([("desk", BY_THE_LOOP)], [])
    assert ("via loop" in advice.runs_as.route, advice.authority_m) == (True, None)
    assert desk.on_track(TRAIN, 320, "loop", 300, 16.0).limit_mps == pytest.approx(60 / 3.6)
    assert not desk.alerts


def proposed(desk):
    return [each.tracks for each in desk.last(AreaPlan).proposals]


def test_rejected_route_gives_way_to_another_and_stays_rejected_through_a_restart():
    bundle = railway("propose", forbid=())
    desk, journal, rejected = Desk(bundle), [], []
    desk.engine.journal_with(journal.append)
    desk.report(TRAIN, 130, 3000, 33.0)
    desk.work()
    close_main(desk)
    for _ in "loop", "siding":
        (tracks,) = proposed(desk)
        assert desk.command(RejectProposal, train=TRAIN, tracks=tracks).accepted
        rejected.append(tracks)
        desk.work()
    assert (sorted(rejected), proposed(desk)) == ([BY_THE_LOOP, ["a", "siding", "b"]], [])
    assert desk.engine.stages.junctions.plan.latest.intended is None

    restarted = PersistentEngine(bundle)
    restarted.restore(Saved.model_validate_json(Saved.after(journal).model_dump_json()), True)
    desk.engine = restarted.live
    desk.report(TRAIN, 133, 3100, 33.0)
    desk.plan()
    assert (desk.last(AreaPlan).t, proposed(desk)) == (EIGHT + 133, [])
    assert desk.command(Reroute, train=TRAIN, tracks=BY_THE_LOOP).accepted


@pytest.mark.parametrize("rerouting", ["propose", "automatic"])
def test_plan_that_was_ordered_before_a_rejection_does_not_bring_the_route_back(rerouting):
    desk = running(rerouting)
    close_main(desk)
    desk.command(CloseTrack, track="siding")
    assert desk.command(RejectProposal, train=TRAIN, tracks=BY_THE_LOOP).accepted
    desk.work()
    assert desk.engine.stages.junctions.plan.latest.proposals
    desk.report(TRAIN, 133, 3100, 33.0)
    assert (proposed(desk), routes(desk)) == ([], [])


def test_only_a_route_that_is_proposed_can_be_rejected():
    desk = running("propose")
    assert "no route is" in desk.command(RejectProposal, train=TRAIN, tracks=BY_THE_LOOP).reason
    close_main(desk)
    assert "other tracks" in desk.command(RejectProposal, train=TRAIN, tracks=["loop"]).reason


def test_service_sets_the_route_itself_and_journals_it_first():
    desk, journal = running("automatic"), []
    desk.engine.journal_with(journal.append)
    close_main(desk)
    assert desk.last(AreaPlan).proposals == []
    advice = desk.report(TRAIN, 133, 3100, 33.0)
    assert (routes(desk), advice.authority_m) == ([("plan", BY_THE_LOOP)], None)

    restarted = PersistentEngine(railway("automatic"))
    saved = Saved.model_validate_json(Saved.after(journal).model_dump_json())
    assert restarted.restore(saved, True) == []
    desk.engine = restarted.live
    assert desk.report(TRAIN, 136, 3200, 33.0).runs_as == advice.runs_as
    assert desk.engine.store.instructions(EIGHT).body.routes[0].tracks == BY_THE_LOOP


def test_service_only_proposes_to_undo_a_dispatchers_route():
    desk = running("automatic")
    assert desk.command(Reroute, train=TRAIN, tracks=["loop"]).accepted
    desk.command(CloseTrack, track="loop", until=EIGHT + 1500)
    desk.plan()
    desk.report(TRAIN, 133, 3100, 33.0)
    assert routes(desk) == [("desk", BY_THE_LOOP)]
    assert [each.tracks for each in desk.last(AreaPlan).proposals] == [["a", "main", "b"]]


def test_route_that_has_yet_to_reverse_is_kept():
    desk = Desk(dead_end(lambda spec: (reversing(spec), spec.update(rerouting="propose"))))
    desk.report("r-0800", 100, 1500, 20.0)
    assert (
        "until it has reversed" in desk.command(Reroute, train="r-0800", tracks=["branch"]).reason
    )


def test_train_keeps_its_route_if_the_journal_cannot_be_written():
    def full(_):
        raise OSError

    desk = running("automatic")
    close_main(desk)
    desk.engine.journal_with(full)
    assert desk.report(TRAIN, 133, 3100, 33.0).runs_as is None


def test_nothing_is_proposed_for_a_closure_that_costs_less_than_the_loop():
    desk = running("propose")
    desk.command(CloseTrack, track="main", until=EIGHT + 270)
    desk.work()
    assert desk.last(AreaPlan).proposals == []


def test_piece_of_a_route_will_do_and_a_train_can_be_sent_back():
    desk = running("propose")
    assert desk.command(Reroute, train=TRAIN, tracks=["loop"]).accepted
    assert routes(desk) == [("desk", BY_THE_LOOP)]
    assert desk.command(Reroute, train=TRAIN, tracks=["main", "b"]).accepted
    assert desk.last(Advice, TRAIN).runs_as is None


@pytest.mark.parametrize(
    ("rerouting", "position", "tracks", "cause"),
    [
        ("none", 3000, ["loop"], "allows no other routes"),
        ("propose", 3000, ["lop"], "no track 'lop'"),
        ("propose", 3000, ["main"], "on that route already"),
        ("propose", 3000, ["loop", "main"], "no move leads from 'loop' to 'main'"),
        ("propose", 3000, ["siding"], "no way over 'siding'"),
        ("propose", 7300, ["loop"], "too late"),
        ("propose", 8500, ["loop"], "too late"),
    ],
)
def test_route_that_cannot_be_set_is_refused_with_the_cause(rerouting, position, tracks, cause):
    desk = running(rerouting, position)
    assert cause in desk.command(Reroute, train=TRAIN, tracks=tracks).reason
    assert desk.last(Advice, TRAIN).runs_as is None


def test_closing_opening_and_rerouting_can_be_tried_without_effect():
    desk = running("propose")
    closing = close_main(desk, what_if=True).what_if[TRAIN]
    assert desk.report(TRAIN, 130.1, 3003, 33.0).authority_m is None
    close_main(desk)
    opening = desk.command(OpenTrack, track="main", what_if=True).what_if[TRAIN]
    loop = desk.command(Reroute, train=TRAIN, tracks=["loop"], what_if=True).what_if[TRAIN]
    assert closing == pytest.approx(1500 - 250, rel=0.05)
    assert opening == pytest.approx(-closing, abs=2)
    assert 0 < loop - opening < 90
    assert (routes(desk), len(desk.last(Instructions).closures)) == ([], 1)


def test_what_if_on_an_empty_railway_changes_no_train():
    desk = Desk(railway("automatic"))
    desk.tick(7200)
    assert desk.command(CloseTrack, track="main", what_if=True).what_if == {}


def test_what_if_counts_on_the_routes_that_the_service_would_set_itself():
    assert close_main(running("automatic"), what_if=True).what_if[TRAIN] < 90

"""The windows that dispatchers give are listed for as long as they hold, and can be lifted."""

from advisor.engine import PersistentEngine, Saved
from advisor.wire import Advice, Instructions, LiftWindow, SetWindow
from tests.rigs import EIGHT, Desk

IC = "1700-0800"


def with_windows(bundle):
    desk = Desk(bundle)
    desk.report(IC, 600, 12_000, 30.0)
    assert desk.command(SetWindow, train=IC, at=12_400.0, max_speed_mps=20.0).accepted
    assert desk.command(SetWindow, train=IC, at="Easton", earliest=EIGHT + 1500).accepted
    return desk


def listed(instructions):
    return [each.model_dump(exclude_none=True) for each in instructions.windows or ()]


def test_window_is_listed_as_it_was_given_until_its_train_has_passed(merge):
    desk, own = with_windows(merge), {"train": IC, "sender": "desk"}
    easton = own | {"at": "Easton", "earliest": EIGHT + 1500}
    assert listed(desk.last(Instructions)) == [own | {"at": 12_400, "max_speed_mps": 20}, easton]
    desk.report(IC, 620, 12_450, 20.0)
    assert listed(desk.last(Instructions)) == [easton]


def test_lifted_window_leaves_the_train_to_its_timetable(merge):
    desk = with_windows(merge)
    assert desk.last(Advice, IC).regime == "brake"
    for at in 12_400.0, "Easton":
        assert desk.command(LiftWindow, train=IC, at=at).accepted
    advice = desk.report(IC, 610, 12_300, 30.0)
    assert (advice.regime, advice.target.latest < EIGHT + 1000) == ("accelerate", True)
    assert listed(desk.last(Instructions)) == []
    assert "no window at 'Easton'" in desk.command(LiftWindow, train=IC, at="Easton").reason


def test_window_from_an_old_journal_is_listed_without_a_sender(merge):
    saved, restarted = (
        with_windows(merge).engine.store.everything(EIGHT + 600),
        PersistentEngine(merge),
    )
    old = saved.model_dump_json().replace(',"sender":"desk"', "")
    assert restarted.restore(Saved.model_validate_json(old), True) == []
    windows = restarted.live.store.instructions(EIGHT + 600).body.windows
    assert [(each.at, each.sender) for each in windows] == [(12_400, None), ("Easton", None)]

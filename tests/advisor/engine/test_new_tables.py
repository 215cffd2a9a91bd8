"""New tables never turn an occupied block free, nor a signal at stop clear."""

import pytest

from advisor.engine import PersistentEngine, Saved
from advisor.wire import AddTrain, BlockState, Hold
from offline.bundle import build, compile_railway
from offline.railway import parse_railway
from tests.rigs import MERGE, Desk

IC = {"route": "north-east", "stock": "intercity"}
SIGNALS = "2200, 4200, 6200"
EDITS = {
    "moved on": [(SIGNALS, "2200, 4250, 6200")],
    "moved back": [(SIGNALS, "2200, 4100, 6200")],
    "removed": [(SIGNALS, "2200, 6200")],
    "added": [(SIGNALS, "2200, 4200, 5000, 6200")],
    "next moved": [(SIGNALS, "2200, 4200, 6000")],
    "track renamed": [("  main:", "  trunk:"), (", main]", ", trunk]")],
}


@pytest.fixture
def desk(merge):
    desk, before = Desk(merge), PersistentEngine(merge)
    desk.engine = before.live

    def edit(changes, as_saved=lambda saved: saved):
        text = MERGE
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        bundle = build(compile_railway(parse_railway("new.yaml", text)), merge.tables)
        after = PersistentEngine(bundle)
        saved = Saved.model_validate_json(as_saved(before.save()).model_dump_json())
        misfits = after.restore(saved, after_a_break=False)
        desk.engine, desk.said, desk.compiled = after.live, after.live.state(), bundle.compiled
        return [misfit.text for misfit in misfits]

    desk.edit = edit
    return desk


def states_between(desk, start, end):
    route = next(iter(desk.compiled.railway.network.routes.values()))
    spans = zip(route.blocks, route.starts, route.ends, strict=True)
    return {
        desk.last(BlockState, b.id).state for b, low, high in spans if low < end and high > start
    }


@pytest.mark.parametrize("name", EDITS)
def test_every_block_that_overlaps_an_occupied_one_is_not_free(desk, name):
    for block in "main-2200", "main-6200":
        desk.detect(block, 0, occupied=False)
    desk.detect("main-4200", 0)
    assert desk.edit(EDITS[name]) == []
    assert "free" not in states_between(desk, 13_200, 15_200)
    assert states_between(desk, 17_200, 21_000) == {"free"}


def test_inherited_occupation_ends_with_the_new_blocks_next_detection(desk):
    desk.detect("main-4200", 0)
    desk.edit(EDITS["moved on"])
    for block in "main-2200", "main-4250":
        desk.detect(block, 5, occupied=False)
    assert states_between(desk, 0, 21_000) == {"free"}


@pytest.mark.parametrize("name", EDITS)
def test_no_train_is_advised_past_where_a_signal_was_at_stop(desk, name):
    desk.signal("main-4200", 0, "stop")
    desk.edit(EDITS[name])
    assert desk.report("z", 1, 10_000, 20.0, **IC).authority_m <= 13_250 - 10_000


@pytest.mark.parametrize("signals", ["2200, 3900, 6200", "2200, 4900, 6200", "2200, 6200"])
@pytest.mark.parametrize("obstacle", ["signal", "detector"])
def test_what_a_train_waits_for_does_not_become_its_own_by_an_edit(desk, signals, obstacle):
    desk.report("z", 0, 13_000, 0.0, **IC)
    desk.signal("main-4200", 0, "stop") if obstacle == "signal" else desk.detect("main-4200", 0)
    desk.edit([(SIGNALS, signals)])
    assert desk.report("z", 1, 13_000, 0.0).speed_mps == 0


def test_train_that_is_held_at_a_signal_that_moves_stays_held(desk):
    desk.report("z", 0, 12_600, 0.0, **IC)
    desk.command(Hold, train="z", at="main-4200")
    (misfit,) = desk.edit(EDITS["moved back"])
    assert "held at 'main-4100' instead" in misfit
    assert desk.report("z", 1, 12_600, 0.0).authority_m == 13_090 - 12_600


def test_stop_of_a_signal_that_has_gone_ends_with_the_next_message_of_the_one_before(desk):
    desk.signal("main-4200", 0, "stop")
    desk.edit(EDITS["removed"])
    desk.signal("main-2200", 1, "clear")
    assert desk.report("z", 2, 10_000, 20.0, **IC).authority_m is None


def test_caution_that_a_train_has_passed_outlasts_new_tables(desk):
    desk.report("z", 0, 11_100, 20.0, **IC)
    desk.signal("main-2200", 0, "caution")
    desk.signal("main-2200", 5, "stop")
    desk.report("z", 10, 11_300, 20.0)
    desk.edit(EDITS["moved on"])
    assert desk.report("z", 15, 11_400, 20.0).authority_m == 13_240 - 11_400


@pytest.mark.parametrize("edit", [[], EDITS["next moved"]])
def test_train_that_has_passed_a_signal_at_stop_is_still_told_to_stop(desk, edit):
    desk.signal("main-2200", 0, "stop")
    for t in 0, 10:
        desk.report("z", t, 11_100 + 20 * t, 20.0, **IC)
    desk.edit(edit)
    assert desk.report("z", 12, 11_340, 20.0).regime == "brake"


def test_stock_that_was_given_to_a_running_train_fits_new_tables(desk):
    desk.report("z", 0, 11_100, 20.0, **IC)
    assert desk.command(AddTrain, train="z", stock="regional").accepted
    assert desk.edit([]) == []
    assert desk.report("z", 1, 11_120, 20.0).runs_as.stock == "regional"


def test_journal_that_gives_only_the_names_of_blocks_frees_none_either(desk):
    def released(saved):
        blocks = {n: fed.model_copy(update={"stretch": None}) for n, fed in saved.blocks.items()}
        return saved.model_copy(update={"blocks": blocks})

    desk.detect("main-4200", 0)
    desk.edit(EDITS["moved on"], released)
    assert "free" not in states_between(desk, 13_200, 15_200)


@pytest.mark.parametrize(
    "changes",
    [EDITS["track renamed"], [("north-east", "ne")], [("intercity", "express")]],
    ids=["track", "route", "stock"],
)
def test_train_holds_its_block_whatever_is_renamed(desk, changes):
    desk.report("z", 0, 14_000, 0.0, **IC)
    misfits = desk.edit(changes)
    assert states_between(desk, 13_900, 14_000) == {"occupied"}
    assert bool(misfits) == (desk.report("z", 1, 14_000, 0.0).regime == "none")

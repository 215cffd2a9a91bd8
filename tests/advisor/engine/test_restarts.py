import pytest

from advisor.engine import PersistentEngine, Saved
from advisor.harness import Onboard, Reports
from offline.bundle import open_source
from offline.traffic import Driving, Traffic, draw_trips
from tests.rigs import EIGHT


def outcome(bundle, reports, restart_every):
    """A new engine knows only what the last one would have written to its journal."""
    trips = draw_trips(bundle.compiled, EIGHT, EIGHT + 1800, 0, Driving.ADVISED)
    onboard = Onboard(Traffic(bundle.compiled, trips), reports)
    engine, journal = PersistentEngine(bundle), []
    engine.changes()
    while not onboard.is_over:
        for report in onboard.step():
            for answer in engine.live.handle(report):
                onboard.hear(answer)
        journal.append(engine.changes() or Saved(t=engine.live.now))
        if len(journal) == restart_every:
            saved = Saved.model_validate_json(Saved.after(journal).model_dump_json())
            engine = PersistentEngine(bundle)
            assert engine.restore(saved, after_a_break=True) == []
            engine.changes()
            journal = [engine.save()]
    return onboard.traffic.outcome()


@pytest.mark.long
@pytest.mark.parametrize(
    ("example", "detectors_only"),
    [("utrecht-gouda", False), ("single-track", False), ("merge", True)],
)
def test_traffic_hardly_notices_a_restart_every_two_minutes(example, detectors_only):
    bundle, reports = open_source(example), Reports(2, detectors_only=detectors_only)
    broken, whole = outcome(bundle, reports, 60), outcome(bundle, reports, None)
    assert (broken.block_violations, broken.deadlocked, broken.ids) == (0, False, whole.ids)
    assert broken.delays.mean() < whole.delays.mean() + 15

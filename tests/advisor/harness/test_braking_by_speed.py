"""The service in closed loop with trains whose brakes are weaker at speed."""

from offline.traffic import Driving, Hazard, Traffic
from tests.rigs import MERGE, Desk, bundle_of, runs_of

CURVE = "    braking_by_speed_mps2: [[0, 0.5], [15, 0.8], [50, 0.8], [110, 0.3]]\n"


def test_advice_is_safe_only_if_the_service_knows_the_curve(merge):
    """The regional train is late, so that the intercity catches up with it."""
    curved = bundle_of(MERGE.replace("    braking_mps2:", CURVE + "    braking_mps2:"))

    def outcome(known):
        trips = runs_of(curved, Driving.ADVISED, r1700_0800=0, r5600_0758=150)
        traffic = Traffic(curved.compiled, trips)
        Desk(known).drive(traffic)
        return traffic.outcome()

    informed = outcome(curved)
    assert len(informed.ids) == 2
    assert (informed.unsafe_advice, informed.block_violations) == ((), 0)
    assert {each.hazard for each in outcome(merge).unsafe_advice} >= {Hazard.LOWER_LIMIT}

"""The stages of the chain, put together for one railway. Each owns one part of the state."""

from typing import NamedTuple, Self

from advisor.engine.advice import Adviser
from advisor.engine.authority import Authority
from advisor.engine.dispatching import Junctions
from advisor.engine.instructions import ActiveInstructions, Failures
from advisor.engine.jobs import Situations
from advisor.engine.occupancy import Occupancy, TrackSpeeds
from advisor.engine.prediction import Predictions
from advisor.engine.tracking import Tracker
from offline.bundle import Bundle
from offline.driving import Driver


class Stages(NamedTuple):
    tracker: Tracker
    instructions: ActiveInstructions
    occupancy: Occupancy
    track_speeds: TrackSpeeds
    junctions: Junctions
    adviser: Adviser
    authority: Authority
    predictions: Predictions
    situations: Situations

    @classmethod
    def of(cls, bundle: Bundle) -> Self:
        railway, failures = bundle.compiled.railway, Failures()
        predictions = Predictions(failures.by_train)
        tracker = Tracker(bundle, predictions.trajectory)
        instructions = ActiveInstructions(railway, tracker.trains, failures)
        occupancy = Occupancy(railway.network, tracker.place_of)
        junctions = Junctions(bundle, occupancy, instructions, predictions)
        driver = Driver.of(railway.spec.driving)
        authority = Authority(occupancy, instructions, junctions.refused, driver)
        adviser = Adviser(bundle, occupancy, junctions, instructions, predictions, authority)
        speeds = TrackSpeeds(bundle, predictions)
        situations = Situations(
            bundle, tracker.trains, instructions, junctions, adviser, authority, predictions
        )
        return cls(
            tracker,
            instructions,
            occupancy,
            speeds,
            junctions,
            adviser,
            authority,
            predictions,
            situations,
        )

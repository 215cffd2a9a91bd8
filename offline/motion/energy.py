"""The energy that a run draws from the supply, and the work that an observed train has done."""

import math

import numpy as np

from offline.kernel import Records
from offline.motion.train import Train
from offline.railway.schema import SupplySpec
from offline.units import KILO


def supply_energy(trajectory: Records, train: Train, stages: Records, supply: SupplySpec) -> float:
    """The traction energy with its losses, less what the electric brake feeds back.

    The electric brake is used before any other.
    """
    length, work = np.diff(trajectory["position"]), np.diff(trajectory["work"])
    speed = np.sqrt((trajectory["speed"][1:] ** 2 + trajectory["speed"][:-1] ** 2) / 2)
    stage = np.searchsorted(stages["end"], trajectory["position"][1:]).clip(max=len(stages) - 1)
    against = train["a"] + speed * (train["b"] + speed * train["c"]) + stages["drag"][stage]
    braked = work - against * length - train["inertia"] * np.diff(trajectory["speed"] ** 2) / 2
    force, power = (
        math.inf if limit is None else limit * KILO
        for limit in (supply.max_regenerative_force_kn, supply.max_regenerative_power_kw)
    )
    moving = (length > 0) & (work == 0)
    electric = np.minimum(force, power / speed[moving]) * length[moving]
    returned = np.minimum(braked[moving].clip(min=0), electric).sum()
    return float(
        work.sum() / supply.traction_efficiency - returned * supply.regeneration_efficiency
    )


def traction_work(
    train: Train, stages: Records, before: tuple[float, float], after: tuple[float, float]
) -> float:
    """The least work at the wheel that takes a train from one (position, speed) to another."""
    (start, initial), (end, final) = before, after
    lengths = np.minimum(stages["end"], end) - np.maximum(stages["start"], start)
    speed = math.sqrt((initial**2 + final**2) / 2)
    against = train["a"] + speed * (train["b"] + speed * train["c"]) + stages["drag"]
    gained = train["inertia"] * (final**2 - initial**2) / 2
    return max(float(gained + against @ lengths.clip(min=0)), 0.0) if end > start else 0.0

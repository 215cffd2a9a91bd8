"""Builds the tables of a railway. Each is named by a hash of all that goes into it."""

import hashlib
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import NDArray

from offline.bundle.compiled import CompiledRailway
from offline.cluster import workers
from offline.driving import (
    NO_POLICIES,
    Leg,
    Policies,
    encoded,
    joined,
    legs_of,
    pack,
    sweep_leg,
    unpack,
)
from offline.errors import InputError
from offline.junctions import (
    FIRST_COME,
    UNSOLVED,
    Junction,
    Model,
    States,
    ValueTable,
    first_come,
    solve,
    value_table,
)
from offline.motion import RELEASE_S, TrainPath
from offline.railway import Problem
from offline.risk import CapacityLine, Curve
from offline.risk.live import Approach, approach_of, inputs, tabulate, track_lines

TableArray: TypeAlias = NDArray[Any]
ProgressCallback: TypeAlias = Callable[[int, int], None]
"""Is called with the number of tables that are done, and the number that there are."""

MOST_ALTERNATIVES, MOST_ALTERNATIVE_STAGES = 1000, 20_000
"""Alternatives get driving tables, service by service, until either bound is reached."""
_METHOD = b"2"
"""Is hashed into every table's name. Change it when the same inputs are to give another table."""


@dataclass(frozen=True)
class Bundle:
    """A compiled railway with its tables. Each table is named by a hash of its inputs."""

    compiled: CompiledRailway
    tables: dict[str, TableArray]

    @cached_property
    def id(self) -> str:
        """A hash that differs between any two bundles that could advise differently."""
        digest = hashlib.sha256(self.compiled.railway.document.text.encode())
        for name in sorted(self.tables):
            digest.update(self.tables[name].data)
        return digest.hexdigest()[:16]

    @property
    def warnings(self) -> list[str]:
        """Those of the railway, and one for each junction whose table could not be solved."""
        railway = self.compiled.railway
        unsolved = (
            Problem(
                railway.network.key(junction.merge.track),
                f"junction {junction.merge.id} {UNSOLVED}; {FIRST_COME}",
            )
            for junction in self.compiled.junctions
            if junction.states and not self.has_table(junction)
        )
        return [*self.compiled.warnings, *map(railway.document.describe, unsolved)]

    def policies(self, path: TrainPath) -> Policies:
        """Unpack the driving table of a path. It is empty unless all of its legs are here."""
        legs = _legs(path)
        if not all(name in self.tables for name, _ in legs):
            return NO_POLICIES
        tables = (unpack(leg, self.tables[name]) for name, leg in legs)
        return joined(path.stages, [leg for _, leg in legs], tables)

    def has_table(self, junction: Junction) -> bool:
        return bool(junction.states and self.tables[_junction_name(junction.model)].size)

    def value_table(self, junction: Junction) -> ValueTable:
        """A junction's table or, if it has none, one that serves trains as they come."""
        if junction.states and self.has_table(junction):
            return value_table(junction.states, self.tables[_junction_name(junction.model)])
        return first_come(junction.model)

    def track_curves(self) -> dict[str, Curve]:
        """The curve of risk against buffer time, for each track that the timetable uses."""
        lines = track_lines(self.compiled.railway, self.compiled.paths)
        return {name: self._curve(line) for name, line in lines.items()}

    def buffer(self, junction: Junction | None = None) -> float:
        """The buffer time between two trains, in seconds.

        It is the junction's `buffer_s` if the file sets that, and else the time that gives the risk
        that the railway accepts.
        """
        if junction and "buffer_s" in junction.spec.model_fields_set:
            return junction.spec.buffer_s
        curve = self._curve(approach_of(self.compiled.railway))
        return RELEASE_S + round(curve.headway(self.compiled.railway.spec.risk.accepted), 1)

    def _curve(self, source: CapacityLine | Approach) -> Curve:
        return Curve(self.tables[_risk_name(source)].astype(float))


def build(
    compiled: CompiledRailway,
    known: Mapping[str, TableArray] | None = None,
    progress: ProgressCallback | None = None,
) -> Bundle:
    """Compute, on all cores, the tables that are not `known` already."""
    recipes: dict[str, Callable[[], TableArray]] = {}
    for junction in compiled.junctions:
        if junction.states:
            recipes[_junction_name(junction.model)] = partial(_solved, junction.states)
    recipes |= {name: partial(_swept, leg) for name, leg in _driven_legs(compiled).items()}
    lines = track_lines(compiled.railway, compiled.paths)
    sources: list[CapacityLine | Approach] = [approach_of(compiled.railway), *lines.values()]
    recipes |= {_risk_name(source): partial(_tabulated, source) for source in sources}
    tables = {name: table for name, table in (known or {}).items() if name in recipes}
    with workers(partial(ThreadPoolExecutor, os.cpu_count())) as executor:
        # In the order of their hashes, junctions, which hold Python's lock, run beside sweeps.
        missing = sorted(recipes.keys() - tables.keys(), key=lambda name: name.partition("-")[2])
        jobs = {executor.submit(recipes[name]): name for name in missing}
        if progress:
            progress(len(tables), len(recipes))
        for job in as_completed(jobs):
            tables[jobs[job]] = job.result()
            if progress:
                progress(len(tables), len(recipes))
    return Bundle(compiled, tables)


def _driven_legs(compiled: CompiledRailway) -> dict[str, Leg]:
    """The legs of every service, and of its alternatives within the bounds, by name."""
    legs = dict(each for path in dict.fromkeys(compiled.paths.values()) for each in _legs(path))
    alternatives = (each for service in compiled.paths for each in compiled.alternatives(service))
    room = MOST_ALTERNATIVE_STAGES
    for alternative in islice(alternatives, MOST_ALTERNATIVES):
        new = {name: leg for name, leg in _legs(alternative.path) if name not in legs}
        if (room := room - sum(len(leg.stages) for leg in new.values())) < 0:
            break
        legs |= new
    return legs


def _swept(leg: Leg) -> TableArray:
    return pack(encoded(leg, sweep_leg(leg)))


def _solved(states: States) -> TableArray:
    """A junction's action values. There are none if the iteration fails."""
    try:
        return solve(states).values
    except InputError:
        return np.zeros(0, np.float32)


def _tabulated(source: CapacityLine | Approach) -> TableArray:
    return tabulate(source).astype(np.float32)


def _risk_name(source: CapacityLine | Approach) -> str:
    return _name("risk", inputs(source).astype("<f4").tobytes())


def _junction_name(model: Model) -> str:
    """The hash is of the model's repr, so renaming its classes or fields renames the table."""
    return _name("junction", repr(model).encode())


def _legs(path: TrainPath) -> list[tuple[str, Leg]]:
    """The legs of a path, each with the name of its table."""
    # Single precision hides last-bit differences between machines.
    train = structured_to_unstructured(np.array([path.train])).astype("<f4").tobytes()
    return [
        (_name("driving", train + _course(leg)), leg) for leg in legs_of(path.train, path.stages)
    ]


def _course(leg: Leg) -> bytes:
    """A leg's figures in thousandths, which hides the rounding errors of where its route has it.

    They are cut at an odd fraction, so that no round figure lies on a border.
    """
    figures = np.floor(structured_to_unstructured(leg.stages) * 1000 + 1 / np.pi)
    return np.concatenate([figures.ravel(), leg.rows["spans"], leg.shape]).astype("<f8").tobytes()


def _name(kind: str, inputs: bytes) -> str:
    return f"{kind}-{hashlib.sha256(_METHOD + inputs).hexdigest()[:24]}"

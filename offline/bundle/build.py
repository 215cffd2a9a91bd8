"""Builds the tables of a railway. Each is named by a hash of all that goes into it."""

import hashlib
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import NDArray

from offline.bundle.compiled import CompiledRailway
from offline.cluster import workers
from offline.driving import NO_POLICIES, Policies, policies_from, sweep
from offline.junctions import Junction, Model, ValueTable, solve, value_table
from offline.motion import RELEASE_S, TrainPath
from offline.risk import CapacityLine, Curve
from offline.risk.live import Approach, approach_of, inputs, tabulate, track_lines

TableArray: TypeAlias = NDArray[np.float32]
ProgressCallback: TypeAlias = Callable[[int, int], None]
"""Is called with the number of tables that are done, and the number that there are."""

_METHOD = b"1"
"""Is hashed into every table's name. Change it when the same inputs are to give another table."""


@dataclass(frozen=True)
class Bundle:
    """A compiled railway with its tables. Each table is named by a hash of its inputs."""

    compiled: CompiledRailway
    tables: dict[str, TableArray]

    @property
    def id(self) -> str:
        """A hash that differs between any two bundles that could advise differently."""
        digest = hashlib.sha256(self.compiled.railway.document.text.encode())
        for name in sorted(self.tables):
            digest.update(self.tables[name].data)
        return digest.hexdigest()[:16]

    def policies(self, path: TrainPath) -> Policies:
        """The driving table of a train path. It is empty for a path that no service uses."""
        table = self.tables.get(_driving_name(path))
        return NO_POLICIES if table is None else policies_from(path.train, path.stages, table)

    def value_table(self, junction: Junction) -> ValueTable:
        return value_table(junction.states, self.tables[_junction_name(junction.model)])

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
        recipes[_junction_name(junction.model)] = partial(_solved, junction)
    for path in compiled.paths.values():
        recipes[_driving_name(path)] = partial(_swept, path)
    lines = track_lines(compiled.railway, compiled.paths)
    sources: list[CapacityLine | Approach] = [approach_of(compiled.railway), *lines.values()]
    recipes |= {_risk_name(source): partial(_tabulated, source) for source in sources}
    tables = {name: table for name, table in (known or {}).items() if name in recipes}
    with workers(partial(ThreadPoolExecutor, os.cpu_count())) as executor:
        jobs = {executor.submit(job): name for name, job in recipes.items() if name not in tables}
        if progress:
            progress(len(tables), len(recipes))
        for job in as_completed(jobs):
            tables[jobs[job]] = job.result()
            if progress:
                progress(len(tables), len(recipes))
    return Bundle(compiled, tables)


def _swept(path: TrainPath) -> TableArray:
    return sweep(path.train, path.stages).table


def _solved(junction: Junction) -> TableArray:
    return solve(junction.states).values


def _tabulated(source: CapacityLine | Approach) -> TableArray:
    return tabulate(source).astype(np.float32)


def _risk_name(source: CapacityLine | Approach) -> str:
    return _name("risk", inputs(source).astype("<f4").tobytes())


def _junction_name(model: Model) -> str:
    """The hash is of the model's repr, so renaming its classes or fields renames the table."""
    return _name("junction", repr(model).encode())


def _driving_name(path: TrainPath) -> str:
    # Single precision hides last-bit differences between machines.
    parts = [structured_to_unstructured(a) for a in (np.array([path.train]), path.stages)]
    return _name("driving", b"".join(part.astype("<f4").tobytes() for part in parts))


def _name(kind: str, inputs: bytes) -> str:
    return f"{kind}-{hashlib.sha256(_METHOD + inputs).hexdigest()[:24]}"

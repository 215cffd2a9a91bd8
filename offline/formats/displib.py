"""Reads DISPLIB's problems, and reads and writes its solutions. Both are JSON, gzipped or not."""

import gzip
import io
import json
import logging
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from offline.errors import InputError
from offline.kernel import Records, records
from offline.planning import (
    LARGEST,
    NEVER,
    Event,
    Operation,
    Plan,
    PlanningProblem,
    Term,
    Transition,
    Use,
)
from offline.railway.document import suggestion
from offline.railway.text import decode_text, read_whole, replacing

MOST_BYTES = 256 << 20
_GZIP = b"\x1f\x8b"
_OPERATION_KEYS = "min_duration", "start_lb", "start_ub", "resources", "successors"
_TERM_KEYS = "type", "train", "operation", "threshold", "coeff", "increment"


class _Repeating(dict[str, Any]):
    """A JSON object that has a key twice. It is refused where its place can be named."""

    key: str


def read_problem(path: Path) -> PlanningProblem:
    value = _load(path)
    with _at(path):
        if isinstance(value, dict) and "events" in value:
            raise InputError("this is a solution, and a problem is needed here")
        whole = _object(value, ("trains", "objective"), ("trains", "objective"))
        operations: list[Operation] = []
        moves: list[Transition] = []
        uses: list[Use] = []
        resources: dict[str, int] = {}
        entries = [0]
        for train, listed in enumerate(_list(whole, "trains")):
            if not isinstance(listed, list) or not listed:
                raise InputError(f"train {train}: must be a list of one or more operations")
            for index, item in enumerate(listed):
                with _at(f"train {train}, operation {index}"):
                    fields, number = _object(item, _OPERATION_KEYS, ["successors"]), len(operations)
                    operations.append(_operation(train, fields))
                    for successor in _successors(fields, index, len(listed)):
                        moves.append(Transition(number, entries[-1] + successor))
                    for name, release_time in _uses(fields):
                        resource = resources.setdefault(name, len(resources))
                        uses.append(Use(number, resource, release_time))
            entries.append(len(operations))
        terms = [_term(n, item, entries) for n, item in enumerate(_list(whole, "objective"))]
        _warn_of_lookalikes(path, resources)
        return PlanningProblem(
            records(Operation, operations),
            records(Transition, moves),
            records(Use, uses),
            records(Term, terms),
            list(resources),
        )


def read_events(path: Path, problem: PlanningProblem) -> Records:
    """The events of a solution, which may be for an earlier problem with more or fewer trains."""
    value, events, unknown = _load(path), [], []
    with _at(path):
        if isinstance(value, dict) and "trains" in value:
            raise InputError("this is a problem, and a solution is needed here")
        whole = _object(value, ("objective_value", "events"), ["events"])
        entries = problem.entries.tolist()
        for index, item in enumerate(_list(whole, "events")):
            with _at(f"event {index}"):
                keys = "time", "train", "operation"
                fields = _object(item, keys, keys)
                time = _number(fields, "time", NEVER)
                if lacking := _lacking(fields, entries):
                    unknown.append(lacking)
                else:
                    events.append(Event(_operation_named(fields, entries), time))
    if unknown:
        logging.getLogger(__name__).warning(
            f"{path}: left out {len(unknown):,} of its events, as in the problem {unknown[0]}"
        )
    return records(Event, events)


def write_solution(path: Path, problem: PlanningProblem, plan: Plan) -> None:
    """Write a plan, gzipped if the name ends in .gz."""
    operations = plan.events["operation"]
    trains = problem.operations["train"][operations]
    rows = np.column_stack([plan.events["time"], trains, operations - problem.entries[trains]])
    events = [{"time": t, "train": train, "operation": n} for t, train, n in rows.tolist()]
    data = json.dumps({"objective_value": plan.cost, "events": events}).encode() + b"\n"
    try:
        with replacing(path) as draft:
            draft.write_bytes(
                gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data
            )
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _warn_of_lookalikes(path: Path, names: Iterable[str]) -> None:
    """Names are compared exactly, so a slip in one would let two trains share a track."""
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".")
        if (other := seen.setdefault(plain, name)) != name:
            logging.getLogger(__name__).warning(
                f"{path}: {_shown(other)} and {_shown(name)} look alike, but are two resources"
            )
            return


@contextmanager
def _at(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _load(path: Path) -> Any:
    data = read_whole(path, MOST_BYTES)
    if data.startswith(_GZIP):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: is damaged, and cannot be unpacked: {error}") from None
        if len(data) > MOST_BYTES:
            raise InputError(
                f"{path}: unpacks to more than {MOST_BYTES >> 20} MB, which is the most"
            )
    try:
        return json.loads(decode_text(str(path), data), object_pairs_hook=_mapping)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}:{error.colno}: not JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    except ValueError:
        raise InputError(f"{path}: has a number with thousands of digits") from None


def _mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        fields = _Repeating(pairs)
        fields.key = Counter(key for key, _ in pairs).most_common(1)[0][0]
    return fields


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return text if len(text := json.dumps(value)) <= 40 else f"{text[:37]}..."


def _object(value: Any, known: Sequence[str], needed: Sequence[str]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"must be an object with {' and '.join(needed)}, not {_shown(value)}")
    if isinstance(value, _Repeating):
        raise InputError(f"has the key {_shown(value.key)} twice")
    for key in value:
        if key not in known:
            raise InputError(f"unknown key {_shown(key)}{suggestion(key, known)}")
    for key in needed:
        if key not in value:
            raise InputError(f"{key} is missing")
    return value


def _list(fields: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(value := fields.get(key, []), list):
        raise InputError(f"{key} must be a list, not {_shown(value)}")
    return value


def _whole(name: str, value: Any, most: float) -> int:
    if type(value) is not int and not (type(value) is float and value.is_integer()):
        raise InputError(f"{name} must be a whole number, not {_shown(value)}")
    if not 0 <= value <= most:
        bound = "below 0" if value < 0 else f"above {most:,}"
        raise InputError(f"{name} must not be {bound}, and is {_shown(value)}")
    return int(value)


def _number(fields: dict[str, Any], key: str, most: float = LARGEST) -> int:
    return _whole(key, fields.get(key, 0), most)


def _operation(train: int, fields: dict[str, Any]) -> Operation:
    # Programs write "no bound" as null, or as their largest integer.
    latest = NEVER if fields.get("start_ub") is None else _number(fields, "start_ub", np.inf)
    earliest = _number(fields, "start_lb")
    return Operation(train, _number(fields, "min_duration"), earliest, min(latest, NEVER))


def _successors(fields: dict[str, Any], index: int, count: int) -> Iterator[int]:
    for item in _list(fields, "successors"):
        if (successor := _whole("a successor", item, LARGEST)) >= count:
            raise InputError(f"successor {successor} does not exist; the last is {count - 1}")
        if successor <= index:
            raise InputError(f"successor {successor} is not a later operation")
        yield successor


def _uses(fields: dict[str, Any]) -> Iterator[tuple[str, int]]:
    for index, item in enumerate(_list(fields, "resources")):
        with _at(f"resource {index}"):
            use = _object(item, ("resource", "release_time"), ["resource"])
            if not isinstance(use["resource"], str):
                raise InputError(f"its name must be text, not {_shown(use['resource'])}")
            release_time = _number(use, "release_time")
        yield use["resource"], release_time


def _lacking(fields: dict[str, Any], entries: list[int]) -> str | None:
    """Say what the problem lacks of the train and operation that are named, if anything."""
    train, index = _number(fields, "train"), _number(fields, "operation")
    if train >= len(entries) - 1:
        return f"there is no train {train}"
    if index >= entries[train + 1] - entries[train]:
        return f"train {train} has no operation {index}"
    return None


def _operation_named(fields: dict[str, Any], entries: list[int]) -> int:
    return entries[_number(fields, "train")] + _number(fields, "operation")


def _term(index: int, item: Any, entries: list[int]) -> Term:
    with _at(f"term {index} of the objective"):
        fields = _object(item, _TERM_KEYS, _TERM_KEYS[:3])
        if lacking := _lacking(fields, entries):
            raise InputError(lacking)
        operation = _operation_named(fields, entries)
        with _at(f"train {fields['train']}, operation {fields['operation']}"):
            if fields["type"] != "op_delay":
                raise InputError(f'type must be "op_delay", not {_shown(fields["type"])}')
            return Term(operation, *(_number(fields, key) for key in _TERM_KEYS[3:]))

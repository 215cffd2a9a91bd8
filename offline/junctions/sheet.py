"""Condenses a junction's table into a list of rules, of which the first that fits applies.

Each rule is grown from one state that still lacks a rule, a condition at a time, until the table
agrees with it wherever it fits. Of several such rules the one that settles most states is kept.
A set of states is an int, with a bit for each.
"""

import html
import math
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.errors import InputError
from offline.junctions.conditions import Condition, conditions
from offline.junctions.solver import Process
from offline.junctions.states import States

OTHERWISE = "If no rule fits, a train that waits alone goes as soon as its way is open."
_TIE_S = 1e-2
_SEEDS = 8
_MAX_STATES = 150_000
_STYLE = """body{font:10pt sans-serif;margin:1.5cm}table{border-collapse:collapse;width:100%}
td,th{border:1px solid #888;padding:3px 7px;text-align:left}td:last-child{font-weight:bold}
tr{break-inside:avoid}tbody tr:nth-child(even){background:#eee}section+section{break-before:page}
@page{size:landscape}@media print{body{margin:0}}"""


class SheetRule(NamedTuple):
    conditions: tuple[Condition, ...]
    action: int


class Sheet(NamedTuple):
    states: States
    rules: list[SheetRule]

    @property
    def columns(self) -> list[str]:
        return [
            "Rule",
            *(f"Track {t.name}" for t in self.states.model.tracks),
            "Shared track",
            "Go",
        ]

    @property
    def rows(self) -> list[list[str]]:
        tracks, rows = self.states.model.tracks, []
        for number, (given, action) in enumerate(self.rules, start=1):
            cells = [
                ", ".join(c.text for c in given if c.axis == a) for a in range(len(tracks) + 1)
            ]
            go = " and ".join(tracks[track].name for track in self.states.actions[action])
            rows.append([str(number), *cells, f"track {go}" if go else "nobody yet"])
        return rows


def condense(states: States, values: NDArray[np.float32]) -> Sheet:
    if states.size > _MAX_STATES:
        raise InputError(
            f"a table of {states.count:,} states gives no sheet that anyone could read; "
            "lower the tracks' capacity to 1, or raise aggregation_kmh"
        )
    where = np.flatnonzero(reachable(states))
    places = np.unravel_index(where, states.shape)
    best = values[where] <= values[where].min(axis=1, keepdims=True) + _TIE_S
    right = [_bits(column) for column in best.T]
    fits = {c: _bits(np.array(c.holds)[places[c.axis]]) for c in conditions(states)}
    waiting = [
        np.array([bool(q.trains) for q in qs.states])[p]
        for qs, p in zip(states.queues, places, strict=False)
    ]
    first, count = np.argmax(waiting, axis=0), np.sum(waiting, axis=0)
    goes = (count == 1) & np.isfinite(values[where, first])
    obvious = (count <= 1) & best[np.arange(len(where)), np.where(goes, first, -1)]
    left, unruled, rules = (1 << len(where)) - 1, _bits(~obvious), []
    while unruled:
        grown = []
        for step in range(_SEEDS):
            skipped = unruled.bit_length() * step // _SEEDS
            later = unruled >> skipped << skipped
            seed = later & -later
            action = next(index for index, each in enumerate(right) if each & seed)
            given = _grow(
                {c: bits for c, bits in fits.items() if bits & seed}, left, right[action], unruled
            )
            covered = reduce(and_, (fits[condition] for condition in given), left)
            grown.append(((covered & unruled).bit_count(), -len(given), covered, given, action))
        _, _, covered, given, action = max(grown, key=lambda each: each[:2])
        rules.append(SheetRule(tuple(c for c in fits if c in given), action))
        left, unruled = left & ~covered, unruled & ~covered
    return Sheet(states, rules)


def _grow(fits: Mapping[Condition, int], left: int, right: int, wanted: int) -> list[Condition]:
    """Conditions under which no state of `left` is outside `right`, by Quinlan's FOIL gain."""
    given, good, bad = list[Condition](), wanted & right, left & ~right
    while bad:
        wrong = bad.bit_count()
        purity, gains = math.log(good.bit_count() / (good.bit_count() + wrong)), {}
        for condition, bits in fits.items():
            kept, let_in = (good & bits).bit_count(), (bad & bits).bit_count()
            if let_in < wrong:
                gains[condition] = kept * (math.log(kept / (kept + let_in)) - purity)
        given.append(max(gains, key=gains.__getitem__))
        good, bad = good & fits[given[-1]], bad & fits[given[-1]]
    for condition in list(given):
        if not reduce(and_, (fits[other] for other in given if other != condition), left & ~right):
            given.remove(condition)
    return given


def reachable(states: States) -> NDArray[np.bool_]:
    """Which states any actions can reach from the empty junction.

    A dispatcher need not have kept to the sheet.
    """
    process, shape = Process(states), (states.size // states.shape[-1], states.shape[-1])
    found, count = np.eye(1, states.size).reshape(shape), 0
    while count < (count := int(np.count_nonzero(found))):
        for action in range(len(states.actions)):
            found = 1.0 * (found + process.flow(np.full(shape, action), found)[0].clip(min=0) > 0)
    return np.asarray(found.ravel() > 0)


def _bits(flags: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def sheets_page(title: str, sheets: Mapping[str, Sheet]) -> str:
    """A page of HTML to print, with a sheet for each junction."""

    def row(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>\n"

    sections = (
        f"<section><h2>{html.escape(name)}</h2><p>The first rule that fits applies. {OTHERWISE}</p>"
        f"<table><thead>{row(sheet.columns, 'th')}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in sheet.rows)}</tbody></table></section>\n"
        for name, sheet in sheets.items()
    )
    head = f'<meta charset="utf-8"><title>{html.escape(title)}</title><style>{_STYLE}</style>'
    return f'<!doctype html>\n<html lang="en">{head}\n{"".join(sections)}</html>\n'

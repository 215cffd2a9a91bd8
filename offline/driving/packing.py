"""Turns a leg's Q into the bytes of its table, and packs those as a bundle keeps them.

A regret that can decide nothing is set to the highest byte, and in a bundle a slope counts from
that of the node before. That leaves long runs of equal bytes, which are then deflated.
"""

import zlib

import numpy as np
from numpy.typing import NDArray

from offline.driving.policies import (
    CRUISE,
    DRIFT,
    DROPPED_BITS,
    FULL,
    HIGHEST_BYTE,
    LEAST_UNIT_J,
    ONE_BITS,
    SLOPE,
    Leg,
)
from offline.kernel import Records, kernel, light

_CLEAR = 1.01
"""A regret above this is more than one change. Many are one exactly, but for rounding."""


def encoded(leg: Leg, costs: NDArray[np.float32]) -> NDArray[np.int8]:
    """The table of a leg, from its Q by level, node and command."""
    return _encoded(costs, leg.rows, max(float(leg.rows["change"][0]), LEAST_UNIT_J))


def pack(table: NDArray[np.int8]) -> NDArray[np.uint8]:
    steps, deflater = table.copy(), zlib.compressobj(strategy=zlib.Z_RLE)
    steps[:, SLOPE, 1:] -= table[:, SLOPE, :-1]
    return np.frombuffer(deflater.compress(steps.data) + deflater.flush(), np.uint8)


def unpack(leg: Leg, packed: NDArray[np.uint8]) -> NDArray[np.int8]:
    levels, nodes, _ = leg.shape
    table = np.frombuffer(zlib.decompress(packed.data), np.int8).reshape(levels, -1, nodes).copy()
    table[:, SLOPE] = table[:, SLOPE].cumsum(axis=1, dtype=np.int8)
    return table


@kernel
def _encoded(table: NDArray[np.float32], rows: Records, unit: float) -> NDArray[np.int8]:
    levels, nodes, commands = table.shape
    codes = np.empty((levels, commands + 1, nodes), np.int8)
    least, best = np.empty(nodes, np.float32), np.empty(nodes, np.int8)
    regrets, per_joule = np.empty((commands, nodes), np.float32), np.float32(1 / unit)
    for level in range(levels):  # Each loop is simple enough to compile to vector instructions.
        costs = table[level].ravel()
        for node in range(nodes):
            full, cruise, drift = costs[3 * node], costs[3 * node + 1], costs[3 * node + 2]
            lowest = least[node] = min(full, cruise, drift)
            best[node] = CRUISE if cruise == lowest else FULL if full == lowest else DRIFT
            regrets[FULL, node] = (full - lowest) * per_joule
            regrets[CRUISE, node] = (cruise - lowest) * per_joule
            regrets[DRIFT, node] = (drift - lowest) * per_joule
        for command in range(commands):
            _encode_regrets(codes[level, command], regrets[command], best)
        for node in range(nodes - 1):
            codes[level, SLOPE, node] = _code((least[node] - least[node + 1]) * per_joule)
        for row in rows:
            codes[level, SLOPE, row.first + row.spans] = 0
    return codes


@light
def _encode_regrets(
    codes: NDArray[np.int8], regrets: NDArray[np.float32], best: NDArray[np.int8]
) -> None:
    """A command is out where it loses more than a change to the same other one on either side."""
    codes[0], codes[-1] = _code(regrets[0]), _code(regrets[-1])
    for below in range(len(codes) - 2):
        node, above = below + 1, below + 2
        is_out = min(regrets[below], regrets[node], regrets[above]) > _CLEAR
        is_out &= (best[below] == best[node]) & (best[node] == best[above])
        codes[node] = max(_code(regrets[node]), is_out * HIGHEST_BYTE)


@light
def _code(units: np.float32) -> int:
    bits = int(np.float32(abs(units) + np.float32(1)).view(np.int32))
    size = min((bits - ONE_BITS + (1 << DROPPED_BITS - 1)) >> DROPPED_BITS, HIGHEST_BYTE)
    return size if units >= 0 else -size

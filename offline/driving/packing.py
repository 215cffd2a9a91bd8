"""A leg's driving table in about a twentieth of its size, as a bundle keeps it.

A policy only ever compares costs: those of the commands at one node, and those of nearby speeds in
one stage. So for each level and node four differences are kept, in one byte each:

    the *slope*, by which the least Q exceeds that of the next node;
    each command's *regret*, by which its Q exceeds the least.

A byte is a small floating-point number, in units of the cost of a change of command. It is exact
at zero and at one unit, between which close decisions lie. A regret that can decide nothing is
set to the highest byte. That leaves long runs of equal bytes, which are then deflated.
"""

import zlib

import numpy as np
from numpy.typing import NDArray

from offline.driving.policies import CRUISE, DRIFT, FULL, Leg
from offline.kernel import Records, kernel, light

_BITS = 2
"""The bits of a byte's mantissa. A large difference is kept to within an eighth."""
_HIGHEST = 127
_ONE, _DROPPED = 0x3F800000, 23 - _BITS
"""The bits of 1.0 in single precision, and how many of its mantissa's bits a byte lacks."""
_SIZES = (_ONE + (np.arange(_HIGHEST + 1, dtype=np.int32) << _DROPPED)).view(np.float32) - 1
"""What each byte stands for, apart from its sign."""
_CLEAR = 1.01
"""A regret above this is more than one change. Many are one exactly, but for rounding."""
_LEAST_UNIT_J = 1000.0
"""The unit on a leg that takes next to no work."""


def pack(leg: Leg, table: NDArray[np.float32]) -> NDArray[np.uint8]:
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    data = deflater.compress(_encoded(table, leg.rows, _unit(leg)).data) + deflater.flush()
    return np.frombuffer(data, np.uint8)


def unpack(leg: Leg, packed: NDArray[np.uint8]) -> NDArray[np.float32]:
    """The table again, but for rounding and a constant in each stage and level."""
    levels, nodes, commands = leg.shape
    codes = np.frombuffer(zlib.decompress(packed.data), np.int8)
    return _decoded(codes.reshape(levels, commands + 1, nodes), leg.rows, _unit(leg))


def _unit(leg: Leg) -> float:
    return max(float(leg.rows["change"][0]), _LEAST_UNIT_J)


@kernel
def _encoded(table: NDArray[np.float32], rows: Records, unit: float) -> NDArray[np.int8]:
    """[level, command or slope, node]. A slope's byte counts from that of the node before."""
    levels, nodes, commands = table.shape
    codes, slopes = np.empty((levels, commands + 1, nodes), np.int8), np.zeros(nodes + 1, np.int8)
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
            slopes[node + 1] = _code((least[node] - least[node + 1]) * per_joule)
        for row in rows:
            slopes[row.first + row.spans + 1] = 0
        for node in range(nodes):
            codes[level, commands, node] = slopes[node + 1] - slopes[node]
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
        codes[node] = max(_code(regrets[node]), is_out * _HIGHEST)


@light
def _code(units: np.float32) -> int:
    bits = int(np.float32(abs(units) + np.float32(1)).view(np.int32))
    size = min((bits - _ONE + (1 << _DROPPED - 1)) >> _DROPPED, _HIGHEST)
    return size if units >= 0 else -size


@kernel
def _decoded(codes: NDArray[np.int8], rows: Records, unit: float) -> NDArray[np.float32]:
    levels, commands, nodes = codes.shape[0], codes.shape[1] - 1, codes.shape[2]
    table, slopes = np.empty((levels, nodes, commands), np.float32), np.empty(nodes, np.int8)
    for level in range(levels):
        slopes[0] = codes[level, commands, 0]
        for node in range(1, nodes):
            slopes[node] = slopes[node - 1] + codes[level, commands, node]
        for row in rows:
            least = 0.0
            for node in range(row.first + row.spans, row.first - 1, -1):
                least += np.sign(slopes[node]) * _SIZES[min(abs(slopes[node]), _HIGHEST)]
                for command in range(commands):
                    regret = _SIZES[codes[level, command, node] & _HIGHEST]
                    table[level, node, command] = unit * (least + regret)
    return table

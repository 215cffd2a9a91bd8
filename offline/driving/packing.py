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

from offline.driving.policies import Leg
from offline.kernel import Records, kernel, light

_BITS = 2
"""The bits of a byte's mantissa. A large difference is kept to within 1 part in 2^(bits + 1)."""
_HIGHEST = 127
_ONE, _DROPPED = 0x3F800000, 23 - _BITS
"""The bits of 1.0 in single precision, and how many of its mantissa's bits a byte lacks."""
_SIZES = (_ONE + (np.arange(_HIGHEST + 1, dtype=np.int32) << _DROPPED)).view(np.float32) - 1
"""What each byte stands for, apart from its sign."""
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
    codes, best = np.empty((levels, commands + 1, nodes), np.int8), np.empty(nodes, np.int64)
    for level in range(levels):
        costs, before = table[level], 0
        for node in range(nodes):
            best[node] = 1 if costs[node, 1] <= costs[node, 0] else 0
            best[node] = 2 if costs[node, 2] < costs[node, best[node]] else best[node]
        for row in rows:
            for node in range(row.first, row.first + row.spans + 1):
                below, above = max(node - 1, row.first), min(node + 1, row.first + row.spans)
                own = best[node]
                slope = _code((costs[node, own] - costs[above, best[above]]) / unit)
                codes[level, commands, node], before = slope - before, slope
                is_settled = best[below] == own == best[above]
                for command in range(commands):
                    regret = costs[node, command] - costs[node, own]
                    least = min(
                        regret,
                        costs[below, command] - costs[below, own],
                        costs[above, command] - costs[above, own],
                    )
                    is_out = is_settled and least > 1.01 * unit
                    codes[level, command, node] = _HIGHEST if is_out else _code(regret / unit)
    return codes


@light
def _code(units: float) -> int:
    bits = int(np.float32(abs(units) + 1).view(np.int32))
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

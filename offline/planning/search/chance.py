"""Random draws. They use only arithmetic that IEEE 754 fixes to the last bit, and no logarithm or
power, so that a seed gives the same draws on every machine."""

import math

import numpy as np

from offline.kernel import inlined, light
from offline.planning.search.state import SearchState, totals_of

_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
"""Knuth's linear congruential generator. Its upper 32 bits are used."""
_HALF = np.uint64(32)
_LN_2 = 0.693


@inlined
def uniform(s: SearchState) -> float:
    """From 0 up to, but never, 1."""
    totals = totals_of(s)
    totals.random = totals.random * _MULTIPLIER + _INCREMENT
    return float(np.int64(totals.random >> _HALF)) / 2**32


@inlined
def below(s: SearchState, count: int) -> int:
    return int(uniform(s) * count)


@light
def exponential(s: SearchState) -> float:
    """Nearly exponential with mean 1: its density halves in steps."""
    halvings = uniform(s)
    while uniform(s) < 0.5:
        halvings += 1
    return halvings * _LN_2


@light
def between(low: float, high: float, share: float) -> float:
    """`low * (high / low) ** share`, for the first ten binary digits of a share from 0 to 1."""
    factor = high / low
    for _ in range(10):
        factor, share = math.sqrt(factor), 2 * share
        if share >= 1:
            low, share = low * factor, share - 1
    return low

"""A Kalman filter for one train's position s and speed v along its route.

The train keeps its speed, but for an unknown acceleration that lasts some seconds and is of the
size that its traction and its brakes allow. Fixes measure s, and some also v.
"""

import math
from typing import NamedTuple, Self

GATE = 3.0
"""A measurement that is more deviations than this from the prediction is an outlier."""
_LASTS_S = 3.0
_SPEED_VARIANCE = 0.3**2


class FilterState(NamedTuple):
    """A *trace*: what the filter makes of a run of fixes that agree with each other."""

    t: float
    s: float
    v: float
    ss: float
    sv: float
    vv: float
    """With `ss` and `sv`, the covariance."""
    began: float
    fixes: int
    lowest: float
    highest: float
    """The least and the greatest `s` so far."""

    @classmethod
    def begin(cls, t: float, s: float, variance: float, top_speed: float) -> Self:
        return cls(t, s, 0.0, variance, 0.0, top_speed**2, t, 1, s, s)

    @property
    def span(self) -> float:
        return self.t - self.began

    def at(self, t: float, acceleration: float, slack: float) -> Self:
        """The prediction. Where the geometry has `slack`, distances along it are as uncertain."""
        dt = t - self.t
        noise = acceleration**2 * max(dt, _LASTS_S) * dt
        stretch = min(slack, abs(self.v) * dt) ** 2
        return self._replace(
            t=t,
            s=self.s + self.v * dt,
            ss=self.ss + dt * (2 * self.sv + dt * self.vv) + noise * dt**2 / 3 + stretch,
            sv=self.sv + dt * self.vv + noise * dt / 2,
            vv=self.vv + noise,
        )

    def surprise(self, s: float, variance: float) -> float:
        """In deviations."""
        return abs(s - self.s) / math.sqrt(self.ss + variance)

    def with_position(self, s: float, variance: float) -> Self:
        total, error = self.ss + variance, s - self.s
        s = self.s + self.ss / total * error
        return self._replace(
            s=s,
            v=self.v + self.sv / total * error,
            ss=self.ss * variance / total,
            sv=self.sv * variance / total,
            vv=self.vv - self.sv**2 / total,
            fixes=self.fixes + 1,
            lowest=min(self.lowest, s),
            highest=max(self.highest, s),
        )

    def with_speed(self, v: float) -> Self | None:
        """None if the positions contradict it."""
        total, error = self.vv + _SPEED_VARIANCE, v - self.v
        if error**2 > GATE**2 * total:
            return None
        return self._replace(
            s=self.s + self.sv / total * error,
            v=self.v + self.vv / total * error,
            ss=self.ss - self.sv**2 / total,
            sv=self.sv * _SPEED_VARIANCE / total,
            vv=self.vv * _SPEED_VARIANCE / total,
        )

"""A mean with its confidence interval."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from offline.kernel import Floats


class Estimate(NamedTuple):
    value: float
    error: float
    """Half the width of the 95% interval; NaN from a single sample."""

    @classmethod
    def of(cls, samples: Sequence[float] | Floats) -> Self:
        """The mean of independent samples, with its interval by Student's t."""
        from scipy.special import stdtrit

        count = len(samples)
        error = (
            stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / count**0.5
            if count > 1
            else np.nan
        )
        return cls(float(np.mean(samples)), float(error))

    def text(self, digits: int = 1, scale: float = 1.0) -> str:
        interval = f" ± {self.error * scale:.{digits}f}" if self.error == self.error else ""
        return f"{self.value * scale:.{digits}f}{interval}"

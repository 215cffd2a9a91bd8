import time
from pathlib import Path
from statistics import median
from typing import NamedTuple


class Row(NamedTuple):
    figure: str
    value: float
    target: str
    baseline: str
    baseline_value: float
    unit: str = "s"

    def cells(self):
        value, other = (_text(v, self.unit) for v in (self.value, self.baseline_value))
        if not (self.value and self.baseline_value):
            return self.figure, value, self.target, self.baseline, other, ""
        ratio = self.value / self.baseline_value
        times = f"{ratio:,.2f}" if ratio >= 0.1 else f"1/{1 / ratio:,.1f}"
        return self.figure, value, self.target, self.baseline, other, times


def _text(value, unit):
    if unit == "x":  # A plain number, which takes no prefix.
        return f"{value:.3f}"
    scales = (1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""), (1e-3, "m"), (1e-6, "µ")
    scale, prefix = next((pair for pair in scales if value >= pair[0]), scales[-1])
    return f"{value / scale:.3g} {prefix}{unit}"


def seconds(work, repeats=5, calls=1):
    """The median time of one call, after a first one that loads or compiles the kernels."""
    work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        for _ in range(calls):
            work()
        times.append((time.perf_counter() - started) / calls)
    return median(times)


def resident_bytes(process="self", part="VmRSS"):
    """On Linux."""
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(part))

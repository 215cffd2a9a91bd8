"""TTOBench, the train trajectory optimisation benchmark: a JSON file for each track and train."""

from typing import Annotated, Generic, Literal, Self, TypeAlias, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, model_validator

from offline.formats.foreign import Fields, ImportedRecord
from offline.railway import Document
from offline.railway.schema import FROM_ZERO, RISING, Gradient, rising
from offline.railway.validation import validate

_FACTORS = {
    **{"m": 1, "km": 1e3, "km/h": 1, "m/s": 3.6, "m/s^2": 1, "%": 1, "t": 1, "kg": 1e-3},
    **{"kN": 1, "N": 1e-3, "kW": 1, "W": 1e-3, "MW": 1e3},
    **{"kN/(km/h)": 1, "N/(km/h)": 1e-3, "kN/(m/s)": 1 / 3.6, "N/(m/s)": 1e-3 / 3.6},
    **{"kN/(km/h)^2": 1, "N/(km/h)^2": 1e-3, "kN/(m/s)^2": 3.6**-2, "N/(m/s)^2": 1e-3 / 3.6**2},
}
"""The factor from each unit to the unit of the railway file."""
_NO_LIMIT_MPS2 = 5.0
"""The highest deceleration that a railway file takes. The brake force then sets the rate."""

_Unit = TypeVar("_Unit", bound=str)
_Length: TypeAlias = Literal["m", "km"]
_Speed: TypeAlias = Literal["km/h", "m/s"]


class _Quantity(ImportedRecord, Generic[_Unit]):
    unit: _Unit
    value: NonNegativeFloat | None = None

    @property
    def amount(self) -> float | None:
        return None if self.value is None else round(self.value * _FACTORS[self.unit], 12)


_Force: TypeAlias = _Quantity[Literal["kN", "N"]]
_Power: TypeAlias = _Quantity[Literal["kW", "W", "MW"]]
_Rate: TypeAlias = _Quantity[Literal["m/s^2"]]
_Percent: TypeAlias = _Quantity[Literal["%"]]


class _Train(ImportedRecord):
    mass: _Quantity[Literal["kg", "t"]]
    rho: _Percent
    speed: _Quantity[_Speed] = Field(alias="max speed")
    force: _Force = Field(alias="max traction force")
    power: _Power | None = Field(None, alias="max traction power")
    regenerative_force: _Force | None = Field(None, alias="max reg braking force")
    regenerative_power: _Power | None = Field(None, alias="max reg braking power")
    pneumatic_force: _Force | None = Field(None, alias="max pn braking force")
    acceleration: _Rate | None = Field(None, alias="max acceleration")
    deceleration: _Rate | None = Field(None, alias="max deceleration")
    r0: _Force = Field(alias="rolling resistance r0")
    r1: _Quantity[Literal["kN/(km/h)", "N/(km/h)", "kN/(m/s)", "N/(m/s)"]] = Field(
        alias="rolling resistance r1"
    )
    r2: _Quantity[Literal["kN/(km/h)^2", "N/(km/h)^2", "kN/(m/s)^2", "N/(m/s)^2"]] = Field(
        alias="rolling resistance r2"
    )
    traction_efficiency: _Percent | None = Field(None, alias="efficiency traction")
    regeneration_efficiency: _Percent | None = Field(None, alias="efficiency reg brake")

    @model_validator(mode="after")
    def _has_a_brake(self) -> Self:
        forces = _amount(self.regenerative_force), _amount(self.pneumatic_force)
        if not (any(forces) or _amount(self.deceleration)):
            raise ValueError("the train has no brake; give a braking force or `max deceleration`")
        return self


def _straight_as_zero(radius: object) -> object:
    return 0 if str(radius).casefold().lstrip("+-") in ("infinity", "inf") else radius


_Radius: TypeAlias = Annotated[float, BeforeValidator(_straight_as_zero)]


class _Units(ImportedRecord):
    position: _Length
    velocity: _Speed = "km/h"
    slope: Literal["permil"] = "permil"
    at_start: _Length = Field("m", alias="radius at start")
    at_end: _Length = Field("m", alias="radius at end")


class _Stops(ImportedRecord):
    unit: _Length
    values: Annotated[list[NonNegativeFloat], Field(min_length=2), AfterValidator(rising)]


class _Limits(ImportedRecord):
    units: _Units
    values: Annotated[list[tuple[float, Annotated[float, Field(gt=0)]]], RISING, FROM_ZERO]


class _Gradients(ImportedRecord):
    units: _Units
    values: Annotated[list[tuple[NonNegativeFloat, Gradient]], RISING]


class _Curvatures(ImportedRecord):
    units: _Units
    values: list[tuple[NonNegativeFloat, _Radius, _Radius]]


class _Track(ImportedRecord):
    stops: _Stops
    limits: _Limits = Field(alias="speed limits")
    gradients: _Gradients | None = None
    curvatures: _Curvatures | None = None


def track(document: Document) -> Fields:
    found = validate(document, _Track)
    stops = [at * _FACTORS[found.stops.unit] for at in found.stops.values]
    far, fast = _FACTORS[found.limits.units.position], _FACTORS[found.limits.units.velocity]
    fields: Fields = {
        "length_m": stops[-1],
        "speed_limits_kmh": [[at * far, limit * fast] for at, limit in found.limits.values],
        "stops_m": {f"Stop {number}": at for number, at in enumerate(stops, start=1)},
    }
    if slopes := found.gradients:
        far = _FACTORS[slopes.units.position]
        fields["gradients_permille"] = [[at * far, slope] for at, slope in slopes.values]
    if curves := found.curvatures:
        far, units = _FACTORS[curves.units.position], curves.units
        fields["curve_radii_m"] = [
            [at * far, _mean_radius(start * _FACTORS[units.at_start], end * _FACTORS[units.at_end])]
            for at, start, end in curves.values
        ]
    return fields


def _mean_radius(start: float, end: float) -> float:
    """The radius that has a clothoid's mean curvature, whichever way the clothoid turns."""
    first, last = (1 / radius if radius else 0.0 for radius in (start, end))
    mean = abs(first + last) / 2
    if first * last < 0:
        mean = (first**2 + last**2) / (2 * abs(first - last))
    return round(1 / mean, 1) if mean else 0.0


def stock(document: Document) -> Fields:
    """Read a train. The format has no length, so the train is a point."""
    found = validate(document, _Train)
    brake = (_amount(found.regenerative_force) or 0) + (_amount(found.pneumatic_force) or 0)
    fields: Fields = {
        "mass_t": found.mass.amount,
        "length_m": 0,
        "max_speed_kmh": found.speed.amount,
        "max_force_kn": found.force.amount,
        "max_power_kw": _amount(found.power),
        "max_acceleration_mps2": _amount(found.acceleration),
        "braking_mps2": _amount(found.deceleration) or _NO_LIMIT_MPS2,
        "max_brake_force_kn": brake or None,
        "rotating_mass_factor": 1 + (found.rho.amount or 0) / 100,
        "resistance": {
            "a_kn": found.r0.amount,
            "b_kn_per_kmh": found.r1.amount,
            "c_kn_per_kmh2": found.r2.amount,
        },
    }
    if efficiency := _share(found.traction_efficiency):
        fields["supply"] = {
            "traction_efficiency": efficiency,
            "regeneration_efficiency": _share(found.regeneration_efficiency),
            "max_regenerative_force_kn": _amount(found.regenerative_force),
            "max_regenerative_power_kw": _amount(found.regenerative_power),
        }
    return fields


def _amount(quantity: _Quantity[_Unit] | None) -> float | None:
    return quantity.amount if quantity else None


def _share(efficiency: _Percent | None) -> float:
    """An efficiency as a share. Some published files say 0.9 % for nine tenths."""
    value = _amount(efficiency) or 0.0
    return value if value <= 1 else value / 100

"""The keys of the railway file, in the file's own units. docs/railway-file.md explains them."""

import math
import re
from datetime import date, datetime, time
from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from offline.railway.document import suggestion
from offline.railway.geometry import steps
from offline.railway.spelling import clock, folded, moment, weekdays
from offline.units import HOUR

FORMAT = 1
MIN_RADIUS_M = 50
_STRETCH = 0.2
"""By this share a track's geometry may be longer or shorter than the track."""


def _seconds_after_midnight(text: object) -> int:
    if (seconds := clock(str(text))) >= 50 * HOUR:
        raise ValueError(f"{text!r} is not a time; write HH:MM or HH:MM:SS")
    return round(seconds)


def _moment(text: object) -> datetime:
    if re.match(r"\d\d-\d\d-\d\d\b", str(text)):
        raise ValueError(f"{text!r} may have its day or its year first; write YYYY-MM-DD")
    return moment(str(text))


def _date(text: object) -> date:
    if (found := _moment(text)).time() != time():
        raise ValueError(f"{text!r} has a time of day; write only the date, as 2026-03-04")
    return found.date()


def _clock_or_moment(text: object) -> int | datetime:
    is_clock = re.fullmatch(r"\d{1,4}([:h].*|(\.\d\d)? ?([ap].*)?)", str(text).lower())
    return _seconds_after_midnight(text) if is_clock else _moment(text)


def _end(text: object) -> int | datetime:
    found, has_time = _clock_or_moment(text), re.search(r"[04][:.h]00|^\d{9}", str(text))
    if isinstance(found, datetime) and found.time() == time() and not has_time:
        choice = f"{found:%F} 00:00 or {found:%F} 24:00"
        raise ValueError(f"{text!r} may mean the start of that day or its end; write {choice}")
    return found


def _listed(names: object) -> object:
    """One value may stand without its brackets."""
    return names if isinstance(names, list | dict) else [names]


def _periods(ends: object) -> object:
    if isinstance(ends, list) and all(isinstance(each, list) and len(each) == 2 for each in ends):
        return ends
    raise ValueError("write each period as a pair, as in [[2026-03-02, 2026-03-20]]")


def _weekdays(names: object) -> object:
    if not isinstance(listed := _listed(names), list):
        return names
    return [
        day for each in listed for n in re.split("[,;]", str(each)) for day in weekdays(n.strip())
    ]


def _word(text: object) -> object:
    return folded(text) if isinstance(text, str) else text


def _hyphenated(text: object) -> object:
    return "-".join(re.findall("[a-z]+", text.lower())) if isinstance(text, str) else text


def _period(ends: tuple[date, date]) -> tuple[date, date]:
    if ends[1] < ends[0]:
        raise ValueError(f"it ends on {ends[1]}, before it begins on {ends[0]}")
    return ends


def _known_format(number: int) -> int:
    if number != FORMAT:
        raise ValueError(f"this release reads format {FORMAT}, not {number}")
    return number


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones())) if "/" in name else ""
        raise ValueError(f"{name!r} is not a time zone such as Europe/Amsterdam{hint}") from None


def rising(values: list[float]) -> list[float]:
    for before, after in pairwise(values):
        if after <= before:
            raise ValueError(f"{after:g} follows {before:g}; list them in rising order")
    return values


def _rising_pairs(pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
    rising([first for first, _ in pairs])
    return pairs


def _from_zero(pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if not pairs or pairs[0][0] != 0:
        raise ValueError("the first pair must start at 0")
    return pairs


def _radius(radius_m: float) -> float:
    if 0 < abs(radius_m) < MIN_RADIUS_M:
        raise ValueError(f"a radius is at least {MIN_RADIUS_M} m, or 0 for straight track")
    return radius_m


def _location_code(text: str) -> str:
    found = re.fullmatch(r"([A-Z]{2})[ -]?([0-9]{1,5})", text.strip().upper())
    if not found or not int(found[2]):
        raise ValueError(f"{text!r} is not a country and a number from 1 to 99999, such as CH07000")
    return f"{found[1]}{found[2]:0>5}"


def _two_or_none(posts: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if len(posts) == 1:
        raise ValueError("give two posts or more, so that it is known which way the kilometres run")
    return posts


Format: TypeAlias = Annotated[int, AfterValidator(_known_format)]
Name: TypeAlias = Annotated[str, Field(min_length=1, max_length=100)]
ClockTime: TypeAlias = Annotated[int, BeforeValidator(_seconds_after_midnight)]
Date: TypeAlias = Annotated[date, BeforeValidator(_date)]
Period: TypeAlias = Annotated[tuple[Date, Date], AfterValidator(_period)]
Weekday: TypeAlias = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Rerouting: TypeAlias = Annotated[Literal["none", "propose", "automatic"], BeforeValidator(_word)]
Traction: TypeAlias = Annotated[
    Literal["electric", "diesel", "battery", "hydrogen"], BeforeValidator(_word)
]
LocationCode: TypeAlias = Annotated[str, AfterValidator(_location_code)]
When: TypeAlias = Annotated[int | datetime, BeforeValidator(_clock_or_moment)]
"""A time of day, or a date with its time."""
Offset: TypeAlias = NonNegativeFloat
Speed: TypeAlias = Annotated[float, Field(ge=1, le=600)]
Deceleration: TypeAlias = Annotated[float, Field(ge=0.05, le=5)]
Gradient: TypeAlias = Annotated[float, Field(ge=-200, le=200)]
Radius: TypeAlias = Annotated[float, AfterValidator(_radius)]
Kilometre: TypeAlias = Annotated[float, Field(ge=-100_000, le=100_000)]
Longitude: TypeAlias = Annotated[float, Field(ge=-180, le=180)]
Latitude: TypeAlias = Annotated[float, Field(ge=-90, le=90)]
Seconds: TypeAlias = Annotated[float, Field(ge=0, le=2 * HOUR)]
LISTED = BeforeValidator(_listed)
RISING = AfterValidator(_rising_pairs)
FROM_ZERO = AfterValidator(_from_zero)


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, value: object) -> object:
        """A key with nothing behind it counts as left out."""
        if not isinstance(value, dict):
            return value
        known = {field.alias or name for name, field in cls.model_fields.items()}
        return {key: item for key, item in value.items() if item is not None or key not in known}


class ResistanceSpec(Spec):
    a_kn: NonNegativeFloat = 0
    b_kn_per_kmh: NonNegativeFloat = 0
    c_kn_per_kmh2: NonNegativeFloat = 0


class UncertaintySpec(Spec):
    force_kn: NonNegativeFloat = 0
    power_kw: NonNegativeFloat = 0
    resistance_kn: NonNegativeFloat = 0
    mean_force_kn: float = 0
    mean_power_kw: float = 0
    mean_resistance_kn: float = 0


class SupplySpec(Spec):
    traction_efficiency: float = Field(gt=0, le=1)
    regeneration_efficiency: float = Field(default=0, ge=0, le=1)
    max_regenerative_force_kn: NonNegativeFloat | None = None
    max_regenerative_power_kw: NonNegativeFloat | None = None


class StockSpec(Spec):
    mass_t: float = Field(ge=1, le=100_000)
    length_m: float = Field(ge=0, le=10_000)
    max_speed_kmh: Speed
    braking_mps2: Deceleration
    braking_by_speed_mps2: (
        Annotated[list[tuple[NonNegativeFloat, Deceleration]], RISING, FROM_ZERO] | None
    ) = None
    max_brake_force_kn: PositiveFloat | None = None
    max_acceleration_mps2: float | None = Field(default=None, ge=0.01, le=5)
    max_force_kn: float | None = Field(default=None, gt=0, le=20_000)
    max_power_kw: float | None = Field(default=None, gt=0, le=100_000)
    tractive_effort_kn: (
        Annotated[list[tuple[NonNegativeFloat, NonNegativeFloat]], RISING, FROM_ZERO] | None
    ) = None
    rotating_mass_factor: float = Field(default=1.06, ge=1, le=2)
    resistance: ResistanceSpec | None = None
    uncertainty: UncertaintySpec = UncertaintySpec()
    supply: SupplySpec | None = None
    traction: Traction | None = None
    voltage_kv: float | None = Field(default=None, ge=0.1, le=50)
    frequency_hz: float | None = Field(default=None, ge=0, le=100)
    priority: float = Field(default=1, ge=0.01, le=100)

    @model_validator(mode="after")
    def _has_a_current_if_electric(self) -> Self:
        current = self.voltage_kv, self.frequency_hz
        if self.traction == "electric" and None in current:
            raise ValueError(
                "electric traction needs voltage_kv and frequency_hz, which is 0 for DC"
            )
        if self.traction != "electric" and current != (None, None):
            raise ValueError("voltage_kv and frequency_hz need `traction: electric`")
        return self

    @model_validator(mode="after")
    def _has_traction(self) -> Self:
        if self.max_force_kn is None and self.tractive_effort_kn is None:
            raise ValueError("no traction; give max_force_kn or tractive_effort_kn")
        curve = max((force for _, force in self.tractive_effort_kn or []), default=math.inf)
        noise = self.uncertainty
        if min(curve, self.max_force_kn or math.inf) + noise.mean_force_kn <= 2 * noise.force_kn:
            raise ValueError("no force is left at twice its uncertainty below the mean")
        if (self.max_power_kw or math.inf) + noise.mean_power_kw <= 2 * noise.power_kw:
            raise ValueError("no power is left at twice its uncertainty below the mean")
        return self


class TrackSpec(Spec):
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    length_m: float = Field(ge=0.1, le=2_000_000)
    speed_limits_kmh: Annotated[list[tuple[Offset, Speed]], RISING, FROM_ZERO]
    gradients_permille: Annotated[list[tuple[Offset, Gradient]], RISING] = []
    curve_radii_m: Annotated[list[tuple[Offset, Radius]], RISING] = []
    signals_m: Annotated[list[Offset], AfterValidator(rising)] = []
    stops_m: dict[Name, Offset] = {}
    timing_points_m: dict[Name, Offset] = {}
    kilometre_posts: Annotated[
        list[tuple[Offset, Kilometre]], RISING, AfterValidator(_two_or_none)
    ] = []
    two_way: bool = False
    reverse_speed_limits_kmh: Annotated[list[tuple[Offset, Speed]], RISING, FROM_ZERO] | None = None
    reverse_signals_m: Annotated[list[Offset], AfterValidator(rising)] = []
    reverse_stops_m: dict[Name, Offset] = {}
    geometry: list[tuple[Longitude, Latitude]] = []
    geometry_accuracy_m: float = Field(default=0, ge=0, le=5000)

    @model_validator(mode="after")
    def _is_drawn_to_length(self) -> Self:
        drawn = float(steps(self.geometry).sum()) if self.geometry else self.length_m
        allowed = _STRETCH * self.length_m + 2 * self.geometry_accuracy_m + 5
        if drawn == 0 or abs(drawn - self.length_m) > allowed:
            raise ValueError(
                f"its geometry is {drawn:.0f} m long, and length_m is {self.length_m:g}; "
                "list [longitude, latitude] from one end to the other"
            )
        return self

    @model_validator(mode="after")
    def _signals_face_trains(self) -> Self:
        for key in "reverse_speed_limits_kmh", "reverse_signals_m", "reverse_stops_m":
            if getattr(self, key) and not self.two_way:
                raise ValueError(f"{key} needs `two_way: true`")
        for name in (each for each in self.reverse_stops_m if each not in self.stops_m):
            hint = suggestion(name, self.stops_m)
            raise ValueError(f"reverse_stops_m has {name!r}, which stops_m lacks{hint}")
        return self


class CallSpec(Spec):
    at: Name
    arrive: ClockTime | None = None
    depart: ClockTime | None = None
    passes: ClockTime | None = Field(default=None, alias="pass")
    min_dwell_s: Seconds = 30
    tolerance_s: Seconds = 60
    min_speed_kmh: Speed | None = None
    max_speed_kmh: Speed | None = None

    @model_validator(mode="after")
    def _stops_or_passes(self) -> Self:
        stops = self.arrive is not None or self.depart is not None
        if stops == (self.passes is not None):
            raise ValueError("give `arrive`, `depart` or both for a stop, or else `pass` alone")
        if stops and (self.min_speed_kmh or self.max_speed_kmh):
            raise ValueError("a stop has no speed; give speeds with `pass`")
        if (self.min_speed_kmh or 0) > (self.max_speed_kmh or math.inf):
            raise ValueError("min_speed_kmh is above max_speed_kmh")
        return self


class CalendarSpec(Spec):
    days: Annotated[list[Weekday], BeforeValidator(_weekdays)] | None = None
    periods: Annotated[list[Period], BeforeValidator(_periods)] = []
    added_dates: Annotated[list[Date], LISTED] = []
    removed_dates: Annotated[list[Date], LISTED] = []

    @model_validator(mode="after")
    def _has_a_day(self) -> Self:
        if both := sorted({*self.added_dates} & {*self.removed_dates}):
            raise ValueError(f"{both[0]} is both added and removed")
        if self.days == [] and not self.added_dates:
            raise ValueError("`days` is empty and there are no `added_dates`, so no day is left")
        if self.added_dates and self.days is None and not self.periods:
            raise ValueError("`added_dates` add nothing to every day; for those alone, `days: []`")
        return self


class ClosureSpec(CalendarSpec):
    track: Name
    start: When | None = Field(default=None, alias="from")
    until: Annotated[int | datetime, BeforeValidator(_end)] | None = None

    @model_validator(mode="after")
    def _is_daily_or_once(self) -> Self:
        kinds = {type(each) for each in (self.start, self.until) if each is not None}
        if len(kinds) > 1:
            raise ValueError("give `from` and `until` both with a date, or both without")
        if datetime in kinds and self.model_fields_set & {*CalendarSpec.model_fields}:
            raise ValueError("with days, periods or dates, `from` and `until` are times of day")
        return self


class RestrictionSpec(ClosureSpec):
    speed_kmh: Speed
    from_m: Offset = 0
    to_m: Offset | None = None


class ServiceSpec(CalendarSpec):
    id: Name
    stock: Name
    route: Name
    calls: list[CallSpec] = Field(min_length=2)
    every_min: float | None = Field(default=None, ge=1)
    until: ClockTime | None = None
    origin_depart: ClockTime | None = None
    gtfs_route: Name | None = None
    gtfs_direction: int | None = Field(default=None, ge=0, le=1)
    mean_entry_delay_s: Seconds = 60
    mean_dwell_delay_s: Seconds = 0
    share: float = Field(default=1, gt=0, le=1)
    next: Name | None = None
    turnaround_s: Seconds = 60
    forbid: Annotated[list[Name], LISTED] = []
    prefer: Annotated[list[Name], LISTED] = []

    @model_validator(mode="after")
    def _repeats_if_it_ends(self) -> Self:
        if self.until is not None and self.every_min is None:
            raise ValueError("`until` needs `every_min`")
        if self.next is None and "turnaround_s" in self.model_fields_set:
            raise ValueError("`turnaround_s` needs `next`")
        return self


class JunctionStockSpec(Spec):
    approach_s: float | None = Field(default=None, ge=10, le=2 * HOUR)
    acceleration_loss_s: Seconds | None = None
    trains_per_hour: PositiveFloat | None = None


class TadSpec(Spec):
    train: Name
    from_min: float = 0
    to_min: float | None = None
    order: list[Name] = Field(min_length=2)

    @model_validator(mode="after")
    def _is_about_its_train(self) -> Self:
        if self.train not in self.order:
            raise ValueError(f"`order` must name the rule's own train, {self.train}")
        if self.to_min is not None and self.to_min <= self.from_min:
            raise ValueError("to_min must be above from_min")
        return self


class JunctionSpec(Spec):
    scope_s: float = Field(default=600, ge=60, le=2 * HOUR)
    buffer_s: float = Field(default=5, ge=2, le=600)
    shared_length_m: PositiveFloat | None = None
    stock: dict[Name, JunctionStockSpec] = {}
    tad: list[TadSpec] = []


class DrivingSpec(Spec):
    punctuality: float = Field(default=0.99, ge=0.5, le=0.9999)
    reaction_s: float = Field(default=4, ge=0, le=30)
    speed_tolerance_kmh: float = Field(default=3, ge=0, le=10)


class RiskSpec(Spec):
    accepted: float = Field(default=0.05, ge=0.001, le=0.5)
    spread_s: float = Field(default=26, ge=0, le=300)


class TrackingSpec(Spec):
    vanish_after_min: float = Field(default=30, ge=0, le=24 * 60)


class UsualTimeSpec(Spec):
    stock: Name
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    timing: Annotated[
        Literal["start-stop", "start-pass", "pass-stop", "pass-pass"], BeforeValidator(_hyphenated)
    ] = "start-stop"
    running_s: float = Field(ge=1, le=48 * HOUR)
    running_sd_s: Seconds
    hold_share: float = Field(default=0, ge=0, le=1)
    hold_s: Seconds = 0
    start_delay_s: float = Field(default=0, ge=-2 * HOUR, le=2 * HOUR)
    start_delay_sd_s: Seconds = 0
    dwell_s: Seconds | None = None
    dwell_sd_s: Seconds = 0

    @model_validator(mode="after")
    def _stands_only_at_stops(self) -> Self:
        if self.dwell_s is not None and self.timing.endswith("pass"):
            raise ValueError(f"a train that runs {self.timing} has no dwell at {self.end}")
        if (self.start_delay_s or self.start_delay_sd_s) and self.timing.startswith("pass"):
            raise ValueError(f"a train that runs {self.timing} does not start at {self.start}")
        if self.dwell_sd_s and self.dwell_s is None:
            raise ValueError("`dwell_sd_s` needs `dwell_s`")
        return self


class RailwaySpec(Spec):
    format: Format
    name: Name
    timezone: Annotated[str, AfterValidator(lambda name: zone_named(name).key)] = "UTC"
    rolling_stock: dict[Name, StockSpec] = Field(min_length=1)
    tracks: dict[Name, TrackSpec] = Field(min_length=1)
    routes: dict[Name, Annotated[list[Name], Field(min_length=1)]] = Field(min_length=1)
    crossings: Annotated[list[Name], LISTED] = []
    rerouting: Rerouting = "none"
    services: list[ServiceSpec] = []
    closures: list[ClosureSpec] = []
    restrictions: list[RestrictionSpec] = []
    junctions: dict[Name, JunctionSpec] = {}
    location_codes: dict[Name, LocationCode] = {}
    areas: dict[Name, Annotated[list[Name], Field(min_length=1)]] = {}
    driving: DrivingSpec = DrivingSpec()
    risk: RiskSpec = RiskSpec()
    tracking: TrackingSpec = TrackingSpec()
    usual_times: list[UsualTimeSpec] = []

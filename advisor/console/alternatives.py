"""The routes that a dispatcher can choose from for a running train."""

from collections.abc import Iterator

from offline.bundle import CompiledRailway
from offline.errors import InputError
from offline.railway import Route, Service, diverted


def alternatives(
    compiled: CompiledRailway, service: Service, present: Route, position: float
) -> list[dict[str, object]]:
    """Each route that differs from the present one by one diversion ahead of the train.

    The nearest come first. Whether the train can still stop where they part is for the service to
    say.
    """
    network = compiled.railway.network
    behind = [name for name, start in present.offsets.items() if start <= position]
    found: list[tuple[float, float, dict[str, object]]] = []
    for route, extra in dict(_routes(compiled, service, present)).items():
        rails = [*map(network.rails, route.tracks)]
        via = [name for name in route.tracks if name not in present.tracks]
        if via and [*route.tracks][: len(behind)] == behind and len({*rails}) == len(rails):
            described = {
                "tracks": rails,
                "via": [*map(network.rails, via)],
                "extra_s": round(extra),
                "is_planned": route is service.route,
            }
            found.append((route.offsets[via[0]], extra, described))
    return [described for *_, described in sorted(found, key=lambda each: each[:2])]


def _routes(
    compiled: CompiledRailway, service: Service, present: Route
) -> Iterator[tuple[Route, float]]:
    """Each with the running time that it adds to the present route's."""
    extras = {each.diversion: each.extra_s for each in compiled.alternatives(service)}
    try:
        taken = compiled.diversions_of(service, present.tracks)
    except InputError:
        return
    choices = [[each for each in taken if each is not one] for one in taken]
    choices += [[*new.compatible(taken), new] for new in extras]
    for chosen in choices:
        extra = sum(map(extras.__getitem__, chosen)) - sum(map(extras.__getitem__, taken))
        yield diverted(compiled.railway.network, service.route, chosen), extra

"""advisor check"""

from advisor.cli.options import Json, RailwayName
from advisor.cli.terminal import announce_compiling, out, print_json, table


def check(railway: RailwayName, as_json: Json = False) -> None:
    """Check a railway, and list the junctions that its routes make."""
    from offline.bundle import compile_railway
    from offline.railway import read_railway

    announce_compiling()
    found = compile_railway(read_railway(railway))
    network, services = found.railway.network, found.railway.timetable.services
    if as_json:
        junctions = [
            {
                "id": junction.merge.id,
                "approaches": junction.merge.approaches,
                "shared_length_m": junction.shared_length,
                "load": round(junction.model.load, 3),
                "states": junction.states.count,
            }
            for junction in found.junctions
        ]
        blocks = list(network.blocks)
        print_json({"junctions": junctions, "warnings": found.warnings, "blocks": blocks})
        return
    runs = sum(len(service.departures) for service in services)
    counts = {
        "track": len(found.railway.spec.tracks),
        "block": len(network.blocks),
        "service": len(services),
        "daily run": runs,
    }
    sizes = (f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    out.print(f"{found.railway.spec.name}: {', '.join(sizes)}\n")
    for junction in found.junctions:
        model = junction.model
        title = (
            f"Junction {junction.merge.id}: {junction.shared_length:,.0f} m shared, "
            f"load {model.load:.0%}, {junction.states.count:,} states"
        )
        rows = [
            (name, kind.name, f"{rate:.1f}", *(f"{s:.0f}" for s in seconds))
            for name, track in zip(junction.merge.approaches, model.tracks, strict=True)
            for kind, rate in zip(track.types, track.trains_per_hour, strict=True)
            for seconds in [(kind.approach_s, kind.losses_s[-1], kind.run_s)]
        ]
        columns = "From", "Trains", ">Per hour", ">Approach s", ">Loss s", ">Run s"
        out.print(table(title, columns, rows))
    for warning in found.warnings:
        out.print(f"warning: {warning}", soft_wrap=True)
    out.print("No errors.")

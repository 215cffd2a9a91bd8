"""A railway as the service is to know it when its trains are driven automatically."""

import json

from offline.bundle import Bundle, build, compile_railway
from offline.railway import parse_railway
from offline.railway.spelling import folded


def driven_automatically(bundle: Bundle) -> Bundle:
    """The same railway, with no reaction time and no speed tolerance.

    Its text says so too, since a recording is replayed from that.
    """
    railway = bundle.compiled.railway
    driving, document = railway.spec.driving, railway.document
    if not (driving.reaction_s or driving.speed_tolerance_kmh):
        return bundle
    assert isinstance(document.value, dict)
    others = {key: value for key, value in document.value.items() if folded(key) != "driving"}
    automatic = driving.model_dump() | {"reaction_s": 0, "speed_tolerance_kmh": 0}
    text = json.dumps(others | {"driving": automatic}, ensure_ascii=False)
    return build(compile_railway(parse_railway(document.name, text)), bundle.tables)

"""Gives each node a name that users can find in their own drawing or file."""

import re
from collections import Counter

from offline.formats.railml.layout import Landmark

_RANKS = {"crossing": 0, "switch": 1, "buffer": 2, "end": 3}
_SERIAL = re.compile(r"[a-z]{1,3}_?(\d+)", re.IGNORECASE)
"""An id such as `id47` or `bus47`. Tools keep the number from one version of railML to the next."""


def node_names(landmarks: list[list[Landmark]], tracks: list[list[str]]) -> list[str]:
    """A different name for each node, given its landmarks and the names of the tracks there.

    Each node takes the first of its choices that no other node has at the same rank.
    """
    choices = [_choices(*node) for node in zip(landmarks, tracks, strict=True)]
    names: dict[int, str] = {}
    taken: set[str] = set()
    for rank in range(3):
        wishes = {node: own[rank] for node, own in enumerate(choices) if node not in names}
        counts = Counter(wishes.values())
        for node, name in wishes.items():
            if name and counts[name] == 1 and name not in taken:
                names[node] = name
                taken.add(name)
    numbers: Counter[str] = Counter()
    for node, (*_, last) in enumerate(choices):
        while node not in names:
            numbers[last] += 1
            if (name := f"{last}-{numbers[last]}") not in taken:
                names[node] = name
                taken.add(name)
    return [names[node] for node in range(len(choices))]


def _choices(landmarks: list[Landmark], tracks: list[str]) -> tuple[str, str, str]:
    if not landmarks:
        return "", "", "/".join(sorted(set(tracks))) + ("-joint" if tracks[1:] else "-end")
    kind, source, _ = min(landmarks, key=lambda landmark: _RANKS[landmark.kind])
    own_id = source.get("id") or kind
    if source.name:
        return source.name, f"{kind}-{source.name}", own_id
    serial = _SERIAL.fullmatch(own_id)
    return "", f"{kind}-{serial[1]}" if serial else "", own_id

"""Sound messages with one part spoilt."""

import copy

from hypothesis import strategies as st

ODD = st.sampled_from(
    ["", "0", "²", "0001-01-01", "9999-12-31T23:59:59-23:59", "99:59:59", "\ud800", "9" * 5000]
)
TEXT = st.text("0123456789-:.+TZe/ aé\0", max_size=24)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT | ODD,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner),
    max_leaves=4,
)


def _slots(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _slots(value[key])


@st.composite
def spoilt(draw, fields):
    fields = copy.deepcopy(fields)
    slots = list(_slots(fields))
    parent, key = slots[draw(st.integers(0, len(slots) - 1))]
    if draw(st.integers(0, 5)):
        parent[key] = draw(VALUES)
    else:
        del parent[key]
    return fields


@st.composite
def garbled(draw, payload):
    start = draw(st.integers(0, len(payload)))
    return (
        payload[:start] + draw(st.binary(max_size=6)) + payload[start + draw(st.integers(0, 6)) :]
    )

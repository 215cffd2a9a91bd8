import pytest

from offline.errors import InputError
from offline.railway import Document, document

MOST = 1000
EMOJI = '"\\ud83d\\ude86"'  # JSON's way to write it, which only the second parser reads.


@pytest.fixture
def parsed(monkeypatch):
    """Lowers the limit on values, and collects the events that are parsed from then on."""
    events = []

    class Counting(document._FAST_LOADER):
        def get_event(self):
            events.append(super().get_event())
            return events[-1]

    monkeypatch.setattr(document, "_MAX_VALUES", MOST)
    monkeypatch.setattr(document, "_FAST_LOADER", Counting)
    monkeypatch.setattr(document, "YAML", None)
    return events


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("a: 1\nb: [" + "1, " * 50_000 + "]", "f:2: more than 1,000"),
        ("- 1\n" * 50_000, "f:1000: more than 1,000"),
        ("".join(f"{n}: 1\n" for n in range(50_000)), "f:1000: more than 1,000"),
        ('{"a": [' + '{"b": []},' * 50_000 + "1]}", "f:1: more than 1,000"),
        ("\n" + "[" * 50_000, "f:2: .* nest"),
        ("- " * 50_000, "f:1: values are nested too deeply"),
        (f"a: {EMOJI}\nb: [" + "1, " * 50_000 + "]", "f:1: not valid YAML or JSON"),
    ],
    ids=["flow", "block", "mapping", "json", "deep flow", "deep block", "second parser"],
)
def test_huge_file_is_refused_before_the_rest_is_parsed(parsed, text, error):
    with pytest.raises(InputError, match=error):
        Document("f", text)
    assert 0 < len(parsed) < 3 * MOST


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (f'{{"a": {EMOJI}}}', {"a": "\N{TRAIN}"}),
        ("a: &süd.1 x\nb: *süd.1", {"a": "x", "b": "x"}),
        ("a: &n 1\nb: &n 2\nc: *n", {"a": "1", "b": "2", "c": "2"}),
    ],
)
def test_what_only_yaml_1_2_allows_is_read(text, value):
    assert Document("f", text).value == value

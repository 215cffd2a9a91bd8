import json
import re

import pytest
from jsonschema import Draft7Validator, Draft202012Validator
from ruamel.yaml import YAML

from advisor.wire import Codec, Command, Packet, Position, Rejected
from offline.errors import InputError
from offline.examples import EXAMPLES, JUNCTION_EXAMPLES
from offline.railway import parse_railway
from tests.rigs import advisor_json, merge_with
from tests.schemas.published import FOLDER, published


def load(name):
    return json.loads((FOLDER / name).read_text("utf-8"))


def faults(name, value):
    validator = Draft202012Validator(load(f"{name}.schema.json"))
    return [fault.message for fault in validator.iter_errors(value)]


def channels():
    """The pattern of each one's topics, and what checks its payloads."""
    api = load("asyncapi.json")
    return {
        re.sub(r"{\w+}", "[A-Za-z0-9_%-]+", channel["address"]): Draft7Validator(
            {"oneOf": [message["payload"] for message in channel["messages"].values()]}
            | {"components": api["components"]}
        )
        for channel in api["channels"].values()
    }


def checker(known, topic):
    (found,) = [each for pattern, each in known.items() if re.fullmatch(pattern, topic)]
    return found


def test_published_schemas_are_those_of_the_models():
    on_disk = {path.name: path.read_text("utf-8") for path in FOLDER.glob("*.json")}
    is_current = on_disk == published()
    assert is_current, "a model has changed; run `make schemas`"


@pytest.mark.parametrize(
    ("kind", "paths"), [("railway", EXAMPLES), ("junction", JUNCTION_EXAMPLES)]
)
def test_every_example_fits_its_schema(kind, paths):
    Draft202012Validator.check_schema(load(f"{kind}.schema.json"))
    for path in paths.values():
        assert faults(kind, YAML(typ="safe").load(path)) == []


@pytest.mark.parametrize(
    ("old", "new", "is_sound"),
    [
        ('"1700"', "1700", True),
        ('"00:14"', "0:14:30", True),
        ("format: 1", "format: 2", False),
        ("mass_t", "mass", False),
        ("mass_t: 391", "mass_t: -1", False),
        ('"00:14"', "614", False),
        ("[0, 80]", "[0, 80, 1]", False),
    ],
)
def test_schema_and_reader_agree_on_a_railway(old, new, is_sound):
    text = merge_with(old, new)
    try:
        is_read = bool(parse_railway("test.yaml", text))
    except InputError:
        is_read = False
    assert (is_read, not faults("railway", YAML(typ="safe").load(text))) == (is_sound, is_sound)


@pytest.mark.parametrize(
    ("topic", "fields", "is_sound"),
    [
        ("position", {"position_m": 5, "service": 1700, "colour": "red"}, True),
        ("position", {"lat": 60, "lon": 25}, True),
        ("position", {"track": "main"}, False),
        ("position", {"position_m": 5, "t": 1.7e12}, False),
        ("position", {"position_m": 5, "service": ""}, False),
        ("command", {"id": 1, "kind": "set_window", "train": "a", "at": 12.5}, True),
        ("command", {"id": "1", "kind": "fix_order", "junction": "J", "order": []}, False),
    ],
)
def test_schema_and_service_agree_on_a_message(topic, fields, is_sound):
    topic, fields = f"rail/v1/main/{topic}/a", {"t": 1.7e9} | fields
    try:
        codec = Codec("main", [Position, Command])
        is_taken = bool(codec.decode(Packet(topic, json.dumps(fields).encode())))
    except Rejected:
        is_taken = False
    assert (is_taken, checker(channels(), topic).is_valid(fields)) == (is_sound, is_sound)


@pytest.mark.long
def test_recorded_traffic_fits_the_schemas(tmp_path):
    advisor_json("simulate", "merge", "--record", tmp_path / "run.jsonl")
    header, *lines = map(json.loads, (tmp_path / "run.jsonl").read_text().splitlines())
    known, api, seen = channels(), load("asyncapi.json"), set()
    recorded = Draft202012Validator(load("recording.schema.json"))
    recorded.validate(header)
    for line in lines[:3000]:
        recorded.validate(line)
        if line["topic"] and line["payload"]:
            checker(known, line["topic"]).validate(line["payload"])
            seen.add(
                f"{'receive' if line['way'] == 'in' else 'send'}_{line['topic'].split('/')[3]}"
            )
    assert {"receive_position", "send_advice", "send_junction", "send_block"} <= seen
    assert seen <= api["operations"].keys()

"""The schemas under docs/schemas, generated from the models."""

import json
from pathlib import Path
from typing import get_args

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from advisor import VERSION
from advisor.engine import TAKES
from advisor.service import recording
from advisor.wire import MAX_BYTES, AnyCommand, Body, Codec, Command, Handover, Heartbeat
from offline.junctions.file import _File
from offline.railway.schema import FORMAT, RailwaySpec

FOLDER = Path(__file__).parents[2] / "docs" / "schemas"
_BOTH_WAYS = Handover, Heartbeat
"""Services send these to each other."""
_SUBJECTS = {
    "train": ("position", "advice", "forecast", "handover"),
    "block": ("detection",),
    "sender": ("command", "ack"),
}
_CLOCK = {"type": "string", "pattern": r"^[0-4]?[0-9]:[0-5][0-9](:[0-5][0-9])?$"}
_PLACES = ["position_m"], ["track", "offset_m"], ["lat", "lon"]


def _validator(schema):
    return getattr(schema["function"]["function"], "__name__", None)


class _Wire(GenerateJsonSchema):
    """Adds what the models' validators accept and refuse, which pydantic cannot see."""

    def function_before_schema(self, schema):
        own = super().function_before_schema(schema)
        match _validator(schema):
            case "_as_text":
                return {"anyOf": [own, {"type": "integer"}]}
            case "_seconds_after_midnight":
                return dict(_CLOCK)
            case "_clock_or_moment":
                return {"type": "string"}
            case "_weekdays":
                return {
                    "anyOf": [{"type": "array", "items": {"type": "string"}}, {"type": "string"}]
                }
            case "_listed":
                return {"anyOf": [own, own["items"]]}
        return own

    def function_after_schema(self, schema):
        own = super().function_after_schema(schema)
        match _validator(schema):
            case "_known_format":
                return {"const": FORMAT}
            case "_has_a_place":
                return own | {"anyOf": [{"required": keys} for keys in _PLACES]}
        return own

    def model_schema(self, schema):
        return {key: value for key, value in super().model_schema(schema).items() if key != "title"}

    def field_title_should_be_set(self, schema):
        return False

    def normalize_name(self, name):
        return super().normalize_name(name.lstrip("_"))


class _Typed(_Wire):
    """In a file that a user types, a name may be a number."""

    def str_schema(self, schema):
        return super().str_schema(schema) | {"type": ["string", "number"]}


def _file(title, model, generator=_Typed):
    schema = TypeAdapter(model).json_schema(schema_generator=generator)
    return {"$schema": generator.schema_dialect} | schema | {"title": title}


def kinds():
    """One for each topic."""
    return sorted(Body.__subclasses__(), key=lambda kind: kind.topic)


def _channel(kind, models):
    ((topics, _),) = Codec("area", [kind]).subscriptions
    subject = next((name for name, own in _SUBJECTS.items() if kind.topic in own), "id")
    names = ["area", subject] if topics.endswith("#") else ["area"]
    return {
        "address": topics.replace("/area/", "/{area}/").replace("#", f"{{{subject}}}"),
        "parameters": {name: {"$ref": "#/components/parameters/name"} for name in names},
        "messages": {
            model.__name__: {"payload": {"$ref": f"#/components/schemas/{model.__name__}"}}
            for model in models
        },
    }


def _asyncapi():
    payloads = {kind: get_args(AnyCommand) if kind is Command else [kind] for kind in kinds()}
    _, schemas = models_json_schema(
        [(model, "validation") for models in payloads.values() for model in models],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Wire,
    )
    operations = {
        f"{action}_{kind.topic}": {
            "action": action,
            "channel": {"$ref": f"#/channels/{kind.topic}"},
            "bindings": {"mqtt": {"qos": kind.qos, "retain": kind.retained}},
        }
        for kind in payloads
        for action in ("receive", "send")
        if kind in _BOTH_WAYS or (kind in TAKES) == (action == "receive")
    }
    about = (
        "The topics as the service sees them. A payload is a msgpack map or a JSON object, of at "
        f"most {MAX_BYTES:,} bytes on the way in. An empty one clears a retained message. Times "
        "are Unix seconds. Unknown fields are ignored."
    )
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Railadvisor", "version": VERSION, "description": about},
        "defaultContentType": "application/msgpack",
        "channels": {kind.topic: _channel(kind, models) for kind, models in payloads.items()},
        "operations": operations,
        "components": {
            "parameters": {"name": {"description": "Percent-encoded outside A-Za-z0-9_-."}},
            "schemas": schemas["$defs"],
        },
    }


def published():
    """The text of each file."""
    documents = {
        "asyncapi.json": _asyncapi(),
        "railway.schema.json": _file("Railway file", RailwaySpec),
        "junction.schema.json": _file("Junction file", _File),
        "recording.schema.json": _file(
            "Line of a recording", recording.Header | recording.Line, _Wire
        ),
    }
    return {name: json.dumps(value, indent=2) + "\n" for name, value in documents.items()}

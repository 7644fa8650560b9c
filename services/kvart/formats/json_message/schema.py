"""The JSON message's JSON Schema."""

from typing import Any

from pydantic import Field, create_model

from kvart.formats.json_message.entries import LISTS
from kvart.formats.json_message.shapes import Identity

_EXAMPLES = [
    {
        "id": "structure-1",
        "sender": "80001",
        "created": "2026-08-20T09:00:00+01:00",
        "areas": [{"id": "TES", "country": "SE", "zone": "SE3", "loss_supplier": "70009", "loss_brp": "60009"}],
        "points": [
            {"id": point, "valid_from": "2026-01-01T00:00:00+01:00", "area": "TES", "kind": "consumption"}
            | {"settlement": settlement, "supplier": "70001", "brp": "60001"}
            for point, settlement in [("735999000000000013", "daily"), ("735999000000000020", "monthly")]
        ],
        "supplies": [
            {
                "point": "735999000000000013",
                "event": "start",
                "at": "2026-10-01T00:00:00+01:00",
                "supplier": "70002",
                "brp": "60002",
            }
        ],
    },
    {
        "id": "values-1",
        "sender": "80001",
        "created": "2026-09-02T06:00:00+01:00",
        "values": [
            {
                "point": "735999000000000013",
                "start": "2026-09-01T00:00:00+01:00",
                "resolution": "PT15M",
                "kwh": ["0.125", "0.131", None, "0.12"],
            }
        ],
        "energies": [
            {
                "point": "735999000000000020",
                "from": "2026-08-01T00:00:00+01:00",
                "to": "2026-09-01T00:00:00+01:00",
                "kwh": "812",
            }
        ],
    },
]


def message_schema() -> dict[str, Any]:
    """Return the schema, with examples. It has no references, so it can stand inside OpenAPI and AsyncAPI as it is."""
    lists: dict[str, Any] = {
        name: (list[shape] | None, Field(None))  # type: ignore[valid-type]
        for name, shape in LISTS.items()
    }
    description = "Structure, meter values and market data. Each list is optional; a faulty entry is refused alone."
    model = create_model("Message", __base__=Identity, __doc__=description, **lists)
    schema = model.model_json_schema()
    definitions = schema.pop("$defs")

    def inline(node: Any) -> Any:
        if isinstance(node, list):
            return [inline(item) for item in node]
        if not isinstance(node, dict):
            return node
        target = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        # A default of null would mislead: null clears an attribute, and leaving it out does not.
        return {key: inline(value) for key, value in (target | node).items() if key not in ("$ref", "default")}

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {**dialect, **inline(schema | {"examples": _EXAMPLES})}

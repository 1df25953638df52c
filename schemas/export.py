"""JSON Schema for every event and output. `python -m schemas.export` rewrites `schemas/json/`."""

import json
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

from schemas.catalog import EVENT_MODELS, SELECTORS
from schemas.outputs import Output

FOLDER = Path(__file__).parent / "json"


def _document(model: type[BaseModel], selectors: list[str]) -> str:
    schema = model.model_json_schema()
    schema["required"] = [*selectors, *schema.get("required", [])]
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=2) + "\n"


def documents() -> dict[str, str]:
    """The text of each schema, by file name."""
    found = {}
    for (kind, variant), model in EVENT_MODELS.items():
        if variant:
            found[f"{kind}.{variant}.v1.json"] = _document(model, ["type", SELECTORS[kind]])
        else:
            found[f"{kind}.v1.json"] = _document(model, ["type"])
    for output in get_args(Output):
        found[f"{output.model_fields['type'].default}.v1.json"] = _document(output, ["type"])
    return found


def main() -> None:
    for old in FOLDER.glob("*.json"):
        old.unlink()
    for name, text in documents().items():
        (FOLDER / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()

"""TOML files as people save them: in any encoding that `TextFile` reads, and in any letter case."""

import os
import tomllib
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel

from schemas.files.code_pages import STRAY_BYTE
from schemas.files.text import TextFile, UnreadableFile

#: In characters.
LARGEST_TOML = 16 << 20


def read_toml(
    path: str | os.PathLike[str], model: type[BaseModel], encoding: str | None = None
) -> dict[str, Any]:
    """The file's values, with keys and choices spelt as `model` spells them. Raises `UnreadableFile`."""
    lines, size = [], 0
    with TextFile(path, encoding) as file:
        for number, line in file.lines():
            if STRAY_BYTE.search(line):
                raise UnreadableFile(f"{file.name}:{number}: is not UTF-8; save the file again as UTF-8")
            if (size := size + len(line) + 1) > LARGEST_TOML:
                raise UnreadableFile(f"{file.name}: is longer than {LARGEST_TOML:,} characters; shorten it")
            lines.append(line)
    try:
        return _respelt_table(tomllib.loads("\n".join(lines)), model)
    except ValueError as error:
        raise UnreadableFile(f"{file.name}: is not valid TOML: {error}") from None
    except RecursionError:
        raise UnreadableFile(f"{file.name}: is nested too deeply; check its brackets") from None


def _respelt_table(table: dict[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """Keys that the model does not name, such as the user's own account names, stay as they are."""
    respelt = {}
    for key, value in table.items():
        field = model.model_fields.get(key.lower())
        name = key.lower() if field else key
        if name in respelt:
            raise ValueError(f"{name} is given twice, in different letter case")
        respelt[name] = _respelt(value, field.annotation) if field else value
    return respelt


def _respelt(value: object, annotation: object) -> object:
    if isinstance(value, list):
        return [_respelt(item, annotation) for item in value]
    for choice in _choices(annotation):
        if isinstance(value, dict) and isinstance(choice, type) and issubclass(choice, BaseModel):
            return _respelt_table(value, choice)
        if isinstance(value, str) and value.lower() == choice:
            return choice
    return value


def _choices(annotation: object) -> Iterator[object]:
    """The types and literal values inside an annotation."""
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _choices(argument)
    else:
        yield annotation

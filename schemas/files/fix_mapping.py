"""How a venue's FIX tags and names become our accounts and instruments."""

import os
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from schemas.fields import Model, Name
from schemas.files.text import UnreadableFile, display_name
from schemas.files.toml import read_toml

Tag = Annotated[int, Field(gt=0, strict=True)]


class Accounts(Model):
    """Without `names`, accounts keep the venue's names; with them, an unlisted account is unmapped."""

    tag: Tag = 1
    party_role: Tag | None = None
    ours: Literal["all", "named", "first", "buy", "sell"] = "all"
    names: dict[str, Name] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.party_role is not None and "tag" in self.model_fields_set:
            raise ValueError("give `tag` or `party_role`, not both")
        if self.ours == "named" and not self.names:
            raise ValueError('ours = "named" needs [accounts.names]')
        return self


class Instruments(Model):
    """The venue's name is the values of those `tags` that a report has, joined by spaces."""

    tags: tuple[Tag, ...] = Field((55,), min_length=1)
    names: dict[str, Name] = Field(default_factory=dict)


class FixMapping(Model):
    """The defaults take every side, with Account (1), Symbol (55) and LastQty (32) as they stand."""

    version: Literal[1] = 1
    senders: tuple[str, ...] = ()
    trade_id_tags: tuple[Tag, ...] = Field((1003, 17, 571), min_length=1)
    quantity_tag: Tag = 32
    accounts: Accounts = Accounts()
    instruments: Instruments = Instruments()


def load_mapping(path: str | os.PathLike[str] | None, encoding: str | None = None) -> FixMapping:
    """The mapping in a TOML file, or the default one for None. Raises `UnreadableFile`."""
    if path is None:
        return FixMapping()
    try:
        return FixMapping.model_validate(read_toml(path, FixMapping, encoding))
    except ValidationError as error:
        fault = error.errors()[0]
        cause = "is not a setting" if fault["type"] == "extra_forbidden" else fault["msg"]
        setting = ".".join(map(str, fault["loc"]))
        raise UnreadableFile(
            f"{display_name(path)}: {setting}: {cause.removeprefix('Value error, ')}; see docs/fix.md"
        ) from None

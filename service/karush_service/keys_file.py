"""The file that `KARUSH_KEYS_FILE` names."""

import tomllib
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from karush_service.listener import StartupError


class KeysFileError(StartupError):
    """The file cannot be used. The message never holds a key."""


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Owner(_Table):
    keys: list[Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]]
    max_running: int | None = Field(default=None, ge=0, le=10**9)
    max_queued: int | None = Field(default=None, ge=0, le=10**9)


class _File(_Table):
    owners: dict[Annotated[str, Field(min_length=1, max_length=64)], Owner]


def read_owners(path: Path) -> dict[str, Owner]:
    try:
        owners = _File.model_validate(tomllib.loads(path.read_text("utf-8-sig"))).owners
        _refuse_shared_keys(owners)
    except ValidationError as error:
        # A stray name may be a key that was put in the wrong place.
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        cause = f"{place}: {fault['msg']}"
        if fault["type"] == "extra_forbidden":
            table = ".".join(map(str, fault["loc"][:-1])) or "the file"
            cause = (
                f"{table} has an unknown field; [owners.NAME] takes {', '.join(Owner.model_fields)}"
            )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
    else:
        return owners
    raise KeysFileError(f"Cannot use KARUSH_KEYS_FILE {path}: {cause}.")


def _refuse_shared_keys(owners: dict[str, Owner]) -> None:
    holders: dict[str, str] = {}
    for name, owner in owners.items():
        for key in owner.keys:
            if holders.setdefault(key, name) != name:
                raise ValueError(f"{holders[key]} and {name} have a key in common")

"""What all of the API's models share."""

from typing import Any

import orjson
from pydantic import BaseModel, ConfigDict


class Response(BaseModel):
    """A response, described by its attribute docstrings. Later versions may add fields."""

    model_config = ConfigDict(use_attribute_docstrings=True)


def _as_plain(value: Any) -> Any:
    if hasattr(value, "json"):  # such as an active set
        return orjson.Fragment(value.json())
    if hasattr(value, "tolist"):  # orjson takes only contiguous arrays
        return value.tolist()
    return value._asdict() if hasattr(value, "_asdict") else list(value)


def encode(value: Any) -> bytes:
    """Strict JSON, with NumPy's arrays as lists and with `null` for what is not finite."""
    return orjson.dumps(value, default=_as_plain, option=orjson.OPT_SERIALIZE_NUMPY)


def printable(text: str) -> str:
    """A caller's text without the lone surrogates that JSON cannot hold."""
    return text.encode(errors="replace").decode()

"""Templates to responses. Everything is escaped, and the browser may load nothing else."""

import base64
import hashlib
from datetime import datetime
from importlib.resources import files
from typing import Any

from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from karush_service.pages import axes
from karush_service.pages.excerpt import SHOWN

TONES = {
    "optimal": "good",
    "queued": "busy",
    "running": "busy",
    "infeasible": "bad",
    "locally_infeasible": "bad",
    "unbounded": "bad",
    "evaluation_error": "bad",
    "not_optimal": "bad",
    "failed": "bad",
}


def _asset(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _number(value: float | None, digits: int = 8) -> str:
    return "–" if value is None else f"{value + 0.0:.{digits}g}"


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.1f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _size(size: float) -> str:
    unit = min(3, (len(f"{size:.0f}") - 1) // 3)
    return f"{size / 1000**unit:.3g} {('bytes', 'kB', 'MB', 'GB')[unit]}"


def _moment(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp):%Y-%m-%d %H:%M:%S} UTC"


_STYLE, _SCRIPT = _asset("style.css"), _asset("refresh.js")
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; style-src {_digest(_STYLE)}; script-src {_digest(_SCRIPT)}; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_templates = Environment(
    loader=PackageLoader(__name__.rpartition(".")[0]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals.update(style=_STYLE, script=_SCRIPT, frame=axes, shown=SHOWN, tones=TONES)
_templates.filters.update(number=_number, duration=_duration, moment=_moment, size=_size)


def page(template: str, status: int = 200, *, live: bool = False, **context: Any) -> HTMLResponse:
    """A `live` page fetches itself again until it is served without that mark."""
    content = _templates.get_template(template).render(live=live, **context)
    return HTMLResponse(content, status, _HEADERS)

"""Checks a submission as far as can be done without reading the whole problem."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar, get_type_hints

import orjson
from pydantic import BaseModel, TypeAdapter, ValidationError

from karush.core.errors import InvalidProblemError
from karush.readers import (
    FormulaSpec,
    QpSpec,
    Upload,
    check_formulas,
    is_zipped,
    parse_json,
    read_request,
)
from karush.readers.formula.tracing import check_names
from karush_schemas.requests import BatchRequest, JobRequest, SolveOptions
from karush_schemas.settings import ServiceSettings
from karush_service.errors import ApiError, from_faults, from_problem, invalid
from karush_service.intake.multipart import Form
from karush_service.intake.outline import (
    ANY_PROBLEM,
    PARSED_BYTES,
    TERMS_BYTES,
    Unread,
    is_large,
    outline_batch,
    outline_request,
)
from karush_service.webhooks import check_callback_url
from karush_store.records import NewJob, Submission

Model = TypeVar("Model", bound=BaseModel)
_DATA: TypeAdapter[Any] = TypeAdapter(get_type_hints(FormulaSpec, include_extras=True)["data"])
# A formula takes about a second a megabyte to check. Those of a larger problem wait for the job.
_CHECKED_BYTES = 256 * 1024
_REMEMBERED_BYTES = 1024
_MOST_REPEATED_BYTES = 32 * 1024**2


class Checker:
    """Each public method gives a `Submission`, or raises `ApiError`."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        self._limits = settings.limits
        # A program sends one file after another with the same options.
        self._remembered_terms = lru_cache(maxsize=64)(self._terms)

    def job(self, body: bytes) -> Submission:
        with _refusing("invalid_json"):
            if len(body) > PARSED_BYTES or is_zipped(body):
                given = outline_request(body, self._limits)
            else:
                given = parse_json(body, self._limits)
        return self.request(given)

    def form(self, form: Form, may_be_json: bool) -> Submission:
        """A model file is left for the worker to read. A JSON file is a whole request."""
        fields = form.options, form.labels, form.callback_url, form.name
        is_short = sum(len(field or "") for field in fields) <= _REMEMBERED_BYTES
        terms = (self._remembered_terms if is_short else self._terms)(*fields)
        if not form.file:
            raise ApiError(422, "invalid_problem", "The file is empty.", field="file")
        request = None
        with _refusing("invalid_problem"):
            if may_be_json and is_large(form.file, self._limits):
                request = outline_request(form.file, self._limits, may_be_bare=True)
            elif may_be_json:
                request = read_request(Upload(form.file_name, form.file), self._limits)
        if request is None:
            job = self._new_job(form.file, terms)
            job.file_name = form.file_name
            return Submission([job])
        return self.request(request | _overridden(request, terms))

    def batch(self, body: bytes) -> Submission:
        with _refusing("invalid_json"):
            if len(body) > PARSED_BYTES:
                given = outline_batch(body, self._limits, self._settings.max_batch_jobs)
            else:
                given = parse_json(body, self._limits)
        self._check_size(given)
        batch = _validate(BatchRequest, given)
        _check_repeated_terms(given)
        submission = Submission([], is_batch=True, name=batch.name, labels=_as_json(batch.labels))
        if batch.requests is not None:
            pairs = zip(batch.requests, given["requests"], strict=True)
            for index, (request, raw) in enumerate(pairs):
                place = f"requests[{index}]."
                if len(body) <= _CHECKED_BYTES:
                    self._check_problem(request.problem, f"{place}problem")
                submission.jobs.append(
                    self._new_job(raw["problem"], _overridden(given, raw), place)
                )
            return submission
        shared = self._new_job(given["problem"], given)
        if not shared.unread:
            self._check_entries(batch.problem, given["data"], len(shared.problem))
        submission.jobs = [replace(shared, problem=_stored(entry)) for entry in given["data"]]
        submission.shared_problem = shared.problem
        return submission

    def _terms(
        self, options: bytes, labels: bytes, callback_url: str | None, name: str | None
    ) -> dict[str, Any]:
        """The fields of a form beside its file."""
        terms = {
            "callback_url": callback_url,
            "name": name,
            "options": self._parse_field(options, "options"),
            "labels": self._parse_field(labels, "labels"),
        }
        terms = {field: value for field, value in terms.items() if value is not None}
        _validate(JobRequest, terms | {"problem": ANY_PROBLEM})
        return terms

    def _parse_field(self, content: bytes, field: str) -> Any:
        if len(content) > TERMS_BYTES:
            detail = f"The field {field} is larger than the limit of {TERMS_BYTES:,} bytes."
            raise ApiError(422, "limit_exceeded", detail, field=field)
        with _refusing("invalid_json", field):
            return parse_json(content, self._limits) if content.strip() else None

    def request(self, given: Any) -> Submission:
        """One job, parsed or outlined."""
        if isinstance(given, dict) and "type" in given and "problem" not in given:
            raise invalid("problem", 'The request is a bare problem. Wrap it: {"problem": …}.')
        request = _validate(JobRequest, given)
        with _refusing("invalid_request"):
            check_names(request.problem, request.options.sensitivity if request.options else ())
        job = self._new_job(given["problem"], given)
        if len(job.problem) <= _CHECKED_BYTES:
            self._check_problem(request.problem, "problem")
        return Submission([job])

    def _check_problem(self, problem: FormulaSpec | QpSpec, field: str) -> None:
        if isinstance(problem, FormulaSpec):
            with _refusing("invalid_problem", field):
                check_formulas(problem, self._limits)

    def _check_size(self, given: Any) -> None:
        most = self._settings.max_batch_jobs
        for field in ("data", "requests") if isinstance(given, dict) else ():
            if isinstance(given.get(field), list) and len(given[field]) > most:
                detail = f"The batch has more jobs than the limit of {most:,}. Split it."
                raise ApiError(422, "limit_exceeded", detail, field=field)

    def _check_entries(self, problem: object, entries: list[dict[str, Any]], size: int) -> None:
        if not isinstance(problem, FormulaSpec):
            raise invalid("data", "Only a formula problem has data to override. Use requests.")
        # An entry may bring data that the problem leaves out, but a key used nowhere is a slip.
        known = problem.data.keys() | _words(problem)
        needed = entries[0].keys() - problem.data.keys()
        for index, entry in enumerate(entries):
            try:
                _DATA.validate_python(entry)
            except ValidationError as error:
                raise from_faults(error.errors(include_input=False), ("data", index)) from None
            if name := min(entry.keys() - known, default=None):
                detail = f"In data[{index}]: the problem has no data named {name!r}."
                raise invalid(f"data[{index}].{name}", detail)
            for name, given in entry.items():
                if isinstance(given, str) and type(problem.data.get(name)) in (int, float):
                    detail = f"In data[{index}]: {name!r} is text, where the problem has a number."
                    raise invalid(f"data[{index}].{name}", detail)
            if name := min(needed - entry.keys(), default=None):
                detail = f"In data[{index}]: {name!r} is missing, and the problem's data lacks it."
                raise invalid(f"data[{index}].{name}", detail)
        if size <= _CHECKED_BYTES:
            first = problem.model_copy(update={"data": problem.data | entries[0]})
            self._check_problem(first, "problem")

    def _new_job(self, problem: Any, terms: dict[str, Any], place: str = "") -> NewJob:
        """`terms` are the other members of a valid request."""
        options, callback_url = terms.get("options") or {}, terms.get("callback_url")
        most = self._settings.max_time_limit
        if float(options.get("time_limit", 0)) > most:
            detail = f"time_limit is above this service's limit of {most:g} seconds."
            raise ApiError(422, "limit_exceeded", detail, field=f"{place}options.time_limit")
        if callback_url is not None:
            check_callback_url(callback_url, self._settings, f"{place}callback_url")
        return NewJob(
            _stored(problem),
            orjson.dumps(self._forced_options | options).decode(),
            warm_start=options.get("warm_start"),
            callback_url=callback_url,
            name=terms.get("name"),
            labels=_as_json(terms.get("labels")),
            priority=options.get("priority", 0),
            unread=isinstance(problem, Unread),
        )

    @cached_property
    def _forced_options(self) -> dict[str, Any]:
        most = self._settings.max_time_limit
        return (
            {"time_limit": most} if SolveOptions.model_fields["time_limit"].default > most else {}
        )


@contextmanager
def _refusing(code: str, field: str = "") -> Iterator[None]:
    try:
        yield
    except InvalidProblemError as error:
        raise from_problem(error, code, field) from None


def _check_repeated_terms(batch: dict[str, Any]) -> None:
    """Each job gets a copy of what the batch says for all, so a small request could grow large."""
    size = len(orjson.dumps(_overridden(batch, {})))
    if size * len(batch.get("data") or batch["requests"]) > _MOST_REPEATED_BYTES:
        detail = "The batch's options and labels are too large to give to so many jobs. Split it."
        raise ApiError(422, "limit_exceeded", detail)


def _overridden(defaults: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Options and labels are overridden key by key. Any that are no object stay, to be refused."""
    terms = {name: own.get(name) or defaults.get(name) for name in ("callback_url", "name")}
    for name in ("options", "labels"):
        given = defaults.get(name)
        is_object = isinstance(given, dict | None)
        terms[name] = (given or {}) | (own.get(name) or {}) if is_object else given
    return terms


def _stored(value: Any) -> bytes:
    if isinstance(value, Unread):
        return value.content
    return value if isinstance(value, bytes) else orjson.dumps(value)


def _as_json(labels: dict[str, str] | None) -> str | None:
    return orjson.dumps(labels).decode() if labels else None


def _validate(model: type[Model], given: Any) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise from_faults(error.errors(include_input=False)) from None


def _words(problem: FormulaSpec) -> set[str]:
    """Whatever looks like a name in the formulas."""
    constraints = [getattr(entry, "formula", entry) for entry in problem.constraints]
    named = [entry.formula for entry in problem.expressions]
    fields = [
        given
        for variable in problem.variables
        for given in (variable.lower, variable.upper, variable.start)
    ]
    declared = [given for given in fields if isinstance(given, str)]
    declared += [f"{variable.shape} {variable.over}" for variable in problem.variables]
    text = " ".join(
        map(str, [problem.minimize or problem.maximize, *constraints, *named, *declared])
    )
    return set(re.findall(r"[^\W²³]+", text))

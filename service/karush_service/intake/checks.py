"""Checks a submission as far as can be done without reading the whole problem."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar, get_type_hints

import orjson
from pydantic import BaseModel, TypeAdapter, ValidationError

from karush.core.errors import InvalidProblemError
from karush.readers import FormulaSpec, QpSpec, Upload, check_formulas, parse_json, read_request
from karush_schemas.requests import BatchRequest, JobRequest, SolveOptions
from karush_schemas.settings import ServiceSettings
from karush_service.errors import ApiError, from_faults, from_problem, invalid
from karush_service.intake.body import Form
from karush_service.webhooks import check_callback_url
from karush_store.records import NewJob, Submission

Model = TypeVar("Model", bound=BaseModel)
_DATA: TypeAdapter[Any] = TypeAdapter(get_type_hints(FormulaSpec, include_extras=True)["data"])


class Checker:
    """Each public method gives a `Submission`, or raises `ApiError`."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        self._limits = settings.limits

    def job(self, body: bytes) -> Submission:
        return self._one_request(self._parse(body))

    def form(self, form: Form) -> Submission:
        """A model file is left for the worker to read. A JSON file is a whole request."""
        options = self._parse(form.options, "options") if form.options.strip() else None
        if options is None:
            options = {}
        _validate(SolveOptions, options, "options")
        if not form.file:
            raise ApiError(422, "invalid_problem", "The file is empty.", field="file")
        try:
            request = read_request(Upload(form.file_name, form.file), self._limits)
        except InvalidProblemError as error:
            raise from_problem(error, "invalid_problem") from None
        if request is None:
            job = self._new_job(form.file, options, form.callback_url)
            job.file_name = form.file_name
            return Submission([job])
        if isinstance(own := request.get("options"), dict | None):
            request["options"] = (own or {}) | options
        if form.callback_url:
            request["callback_url"] = form.callback_url
        return self._one_request(request)

    def batch(self, body: bytes) -> Submission:
        given = self._parse(body)
        self._check_size(given)
        batch = _validate(BatchRequest, given)
        options = given.get("options") or {}
        if batch.requests is not None:
            jobs = []
            for index, (request, raw) in enumerate(
                zip(batch.requests, given["requests"], strict=True)
            ):
                place = f"requests[{index}]."
                self._check_problem(request.problem, f"{place}problem")
                own_options = options | (raw.get("options") or {})
                callback_url = request.callback_url or batch.callback_url
                problem = orjson.dumps(raw["problem"])
                jobs.append(self._new_job(problem, own_options, callback_url, place))
            return Submission(jobs, is_batch=True)
        self._check_entries(batch.problem, given["data"])
        shared = self._new_job(b"", options, batch.callback_url)
        jobs = [replace(shared, problem=orjson.dumps(entry)) for entry in given["data"]]
        return Submission(jobs, is_batch=True, shared_problem=orjson.dumps(given["problem"]))

    def _parse(self, content: bytes, field: str = "") -> Any:
        try:
            return parse_json(content, self._limits)
        except InvalidProblemError as error:
            raise from_problem(error, "invalid_json", field) from None

    def _one_request(self, given: Any) -> Submission:
        if isinstance(given, dict) and "type" in given and "problem" not in given:
            raise invalid("problem", 'The request is a bare problem. Wrap it: {"problem": …}.')
        request = _validate(JobRequest, given)
        self._check_problem(request.problem, "problem")
        problem, options = orjson.dumps(given["problem"]), given.get("options") or {}
        return Submission([self._new_job(problem, options, request.callback_url)])

    def _check_problem(self, problem: FormulaSpec | QpSpec, field: str) -> None:
        try:
            if isinstance(problem, FormulaSpec):
                check_formulas(problem, self._limits)
        except InvalidProblemError as error:
            raise from_problem(error, "invalid_problem", field) from None

    def _check_size(self, given: Any) -> None:
        most = self._settings.max_batch_jobs
        for field in ("data", "requests") if isinstance(given, dict) else ():
            if isinstance(given.get(field), list) and len(given[field]) > most:
                detail = f"The batch has more jobs than the limit of {most:,}. Split it."
                raise ApiError(422, "limit_exceeded", detail, field=field)

    def _check_entries(self, problem: object, entries: list[dict[str, Any]]) -> None:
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
        first = problem.model_copy(update={"data": problem.data | entries[0]})
        self._check_problem(first, "problem")

    def _new_job(
        self, problem: bytes, options: dict[str, Any], callback_url: str | None, place: str = ""
    ) -> NewJob:
        most = self._settings.max_time_limit
        if float(options.get("time_limit", 0)) > most:
            detail = f"time_limit is above this service's limit of {most:g} seconds."
            raise ApiError(422, "limit_exceeded", detail, field=f"{place}options.time_limit")
        if callback_url is not None:
            check_callback_url(callback_url, self._settings, f"{place}callback_url")
        encoded = orjson.dumps(self._forced_options | options).decode()
        return NewJob(problem, encoded, None, options.get("warm_start"), callback_url)

    @cached_property
    def _forced_options(self) -> dict[str, Any]:
        most = self._settings.max_time_limit
        return (
            {"time_limit": most} if SolveOptions.model_fields["time_limit"].default > most else {}
        )


def _validate(model: type[Model], given: Any, *parent: str) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise from_faults(error.errors(include_input=False), parent) from None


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

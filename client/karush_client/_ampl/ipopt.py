"""Ipopt's options in our own terms, so that a script written for it runs unchanged."""

import re

from karush_client._ampl.ipopt_names import NAMES, SOLVER_PREFIXES
from karush_client._keywords import parse_value

__all__ = ["MEANINGS", "NAMES", "OPTIONS_FILE", "VERSION", "knows", "translated"]

VERSION, OPTIONS_FILE = "3.14.0", "ipopt.opt"
_SYNONYMS = {
    "tol": "tolerance",
    "max_iter": "max_iterations",
    "maxit": "max_iterations",
    "max_cpu_time": "time_limit",
    "max_wall_time": "time_limit",
    "print_level": "outlev",
}
MEANINGS = {name: f"the same as {ours}" for name, ours in _SYNONYMS.items()} | {
    "warm_start_init_point": "yes is start_multipliers=1",
    "mu_strategy": "monotone is method=interior_point with that barrier_update",
    "mu_init": "method=interior_point with that initial_weight, unless mu_strategy=adaptive",
    "nlp_scaling_method": "with interior_point, none turns its scaling off",
    "bound_relax_factor": "with interior_point, above 0 is its relax_bounds",
    "option_file_name": f"a file of options (default {OPTIONS_FILE}, if there is one)",
    "output_file": "a file for the table of iterations",
}
_CHOICES = {
    "warm_start_init_point": ("yes", "no"),
    "mu_strategy": ("adaptive", "monotone"),
    "nlp_scaling_method": ("none", "user-scaling", "gradient-based", "equilibration-based"),
}


def knows(name: str) -> bool:
    """`resto.` sets an option for the restoration phase alone."""
    name = name.removeprefix("resto.")
    return name in MEANINGS or name in NAMES or name.startswith(SOLVER_PREFIXES)


def translated(given: dict[str, str]) -> tuple[list[tuple[str, str]], list[str]]:
    """Our own names with their values, and the names that were passed over."""
    pairs, theirs = [], {}
    for name, value in given.items():
        if name in _SYNONYMS:
            pairs.append((_SYNONYMS[name], _number(value)))
        elif name == "output_file" or not knows(name):
            pairs.append((name, value))
        elif name in _CHOICES and value.lower() not in _CHOICES[name]:
            raise ValueError(f"{name} is one of {', '.join(_CHOICES[name])}, and not {value!r}.")
        else:
            theirs[name] = value.lower()
    # These come first, so that the same thing said in our own words wins.
    meant = _barrier_settings(theirs, parse_value(given.get("method", "null")))
    if theirs.pop("warm_start_init_point", "no") == "yes":
        meant.append(("start_multipliers", "true"))
    return meant + pairs, list(theirs)


def _barrier_settings(theirs: dict[str, str], method: object) -> list[tuple[str, str]]:
    """Takes out of `theirs` what it uses. `auto` stays unless the script asks for what it lacks."""
    name = method.get("name") if isinstance(method, dict) else method
    strategy = theirs.get("mu_strategy")
    if name is None and strategy != "adaptive" and (strategy or "mu_init" in theirs):
        name, settings = "interior_point", [("method", "interior_point")]
    else:
        settings = []
    # A model's own scaling factors are always used, and otherwise its gradients.
    if theirs.get("nlp_scaling_method") in ("user-scaling", "gradient-based"):
        del theirs["nlp_scaling_method"]
    if name != "interior_point":
        if name in (None, "auto") and strategy == "adaptive":
            del theirs["mu_strategy"]
        return settings
    if strategy is not None:
        settings.append(("method.barrier_update", theirs.pop("mu_strategy")))
    if "mu_init" in theirs:
        settings.append(("method.initial_weight", _number(theirs.pop("mu_init"))))
    if theirs.get("nlp_scaling_method") == "none":
        del theirs["nlp_scaling_method"]
        settings.append(("method.scaling", "false"))
    if "bound_relax_factor" in theirs:
        is_relaxed = parse_value(_number(theirs.pop("bound_relax_factor"))) != 0
        settings.append(("method.relax_bounds", str(is_relaxed)))
    return settings


def _number(text: str) -> str:
    """Ipopt reads Fortran's 1d-8 too."""
    return re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", text)

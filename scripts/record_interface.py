"""Add today's public names, arguments and flags to tests/released_interface.txt.

Run it in the project's environment when a release is made. Lines are only ever added, and
tests/test_released_interface.py holds every later version to them.
"""

import inspect
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import mortality_sklearn
from mortality_sklearn import models
from mortality_sklearn.cli.parser import build_parser

RECORD = Path(__file__).resolve().parents[1] / "tests" / "released_interface.txt"
MODULES = ["checks", "exceptions", "base", "preprocessing.base", "numerics.random_walk"]
HOOKS = ("_fit", "_fitted", "_project", "_simulate", "_exact_quantiles", "_transform")
SETTINGS = ("_rules", "_min_years", "_needs_counts", "_gap_rule")


def arguments(function: Any) -> list[str]:
    """A signature without types or values, such as `["X", "level=", "*", "kind="]`."""
    listed: list[str] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(a[0] == "*" for a in listed):
            listed.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        listed.append(stars + name + "=" * (parameter.default is not parameter.empty))
    return listed


def flags() -> Iterator[str]:
    """A line for each flag of each command."""
    for name, command in build_parser()[1].items():
        for action in command._actions:
            yield from (f"mortality-sklearn {name} {flag}" for flag in action.option_strings)


def describe(path: str, item: Any) -> Iterator[str]:
    """A line for `item`, and for each member of a class that this package defines."""
    is_ours = getattr(item, "__module__", "").startswith("mortality_sklearn")
    made_by_us = inspect.isfunction(item.__init__ if inspect.isclass(item) else item)
    yield path + (f"({', '.join(arguments(item))})" if is_ours and made_by_us else "")
    if inspect.isclass(item) and is_ours:
        ours = [base for base in item.__mro__ if base.__module__.startswith("mortality_sklearn")]
        extended = inspect.isabstract(item)
        for name in {name for base in ours for name in vars(base)}:
            is_public = not name.startswith("_") or (extended and name in HOOKS + SETTINGS)
            if is_public and not name.endswith("_request"):  # scikit-learn adds those
                yield from describe(f"{path}.{name}", getattr(item, name))


def names() -> Iterator[str]:
    """A line for each name of the public modules."""
    packages = [m.name for m in pkgutil.iter_modules(mortality_sklearn.__path__)]
    methods = [f"models.{m.name}" for m in pkgutil.iter_modules(models.__path__) if not m.ispkg]
    for short in ["", *packages, *MODULES, *methods]:
        if short.startswith("_"):
            continue
        module = import_module(f"mortality_sklearn.{short}".rstrip("."))
        public = getattr(module, "__all__", [])
        if not public and short in MODULES + methods:
            public = [
                name
                for name, item in vars(module).items()
                if name[0] != "_" and getattr(item, "__module__", None) == module.__name__
            ]
        for name in public:
            lines = describe(f"{module.__name__}:{name}", getattr(module, name))
            # The members of a class are listed once, where users import it.
            is_repeated = short and name in mortality_sklearn.__all__
            yield from [next(lines)] if is_repeated else lines


def main() -> None:
    known = RECORD.read_text("utf-8").splitlines() if RECORD.exists() else []
    RECORD.write_text(
        "".join(f"{line}\n" for line in sorted({*known, *names(), *flags()})), "utf-8"
    )


if __name__ == "__main__":
    main()

"""A program written against a release keeps working."""

from functools import reduce
from importlib import import_module

import pytest

from mortality_sklearn._moved import MOVED
from scripts.record_interface import RECORD, arguments, flags

LINES = RECORD.read_text("utf-8").splitlines()


def breaks(old, new):
    """The arguments by which a call written for `old` could fail under `new`."""

    def by_position(listed):
        stop = next((i for i, a in enumerate(listed) if a[0] == "*"), len(listed))
        return [argument.rstrip("=") for argument in listed[:stop]]

    gone = [a for a in old if a != "*" and a not in new and f"{a}=" not in new]
    required = [a for a in new if a[0] != "*" and a[-1] != "=" and a not in old]
    moved = [a for i, a in enumerate(by_position(old)) if by_position(new)[i : i + 1] != [a]]
    return sorted({argument.rstrip("=") for argument in gone + required + moved})


def fault(line):
    path, _, listed = line.rstrip(")").partition("(")
    module, _, name = path.partition(":")
    try:
        item = reduce(getattr, name.split(".") if name else [], import_module(module))
    except (ImportError, AttributeError) as error:
        return str(error)
    old = listed.split(", ") if listed else []
    return line.endswith(")") and breaks(old, arguments(item))


def test_every_released_name_and_argument_is_still_there():
    faults = {line: fault(line) for line in LINES if line.startswith("mortality_sklearn")}
    assert len(faults) > 400
    assert {line: found for line, found in faults.items() if found} == {}


def test_a_module_that_moved_is_the_same_under_both_names():
    for old, new in MOVED.items():
        assert import_module(f"mortality_sklearn.{old}") is import_module(
            f"mortality_sklearn.{new}"
        )


def test_every_released_flag_is_still_there():
    released = {line for line in LINES if line.startswith("mortality-sklearn ")}
    assert len(released) > 100
    assert released - set(flags()) == set()


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("X, level=, more=, *, kind=, other=", []),
        ("X=, level=, kind=", []),
        ("X, level=, *", ["kind"]),
        ("X, *, level=, kind=", ["level"]),
        ("X, level, *, kind=", ["level"]),
        ("X, level=, *, kind=, other", ["other"]),
    ],
)
def test_a_change_that_would_break_a_call_is_noticed(new, expected):
    assert breaks(["X", "level=", "*", "kind="], new.split(", ")) == expected

"""A refusal offers only what has been tried on the same sources, and shows what it saw."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import Any

from mortality_sklearn.exceptions import InputError, Message, Remedy, TooLargeError
from mortality_sklearn.io.cells import address, as_text, listed
from mortality_sklearn.io.containers.sheet import SEARCHED_ROWS, Sheet
from mortality_sklearn.io.inputs import Inputs
from mortality_sklearn.io.options import as_list, as_pairs, corners
from mortality_sklearn.io.origin import LayoutError
from mortality_sklearn.io.tables.numbers import is_number
from mortality_sklearn.io.tables.proposals import propose

MOST_TRIALS = 24
MOST_CELLS_TRIED = 5 * 10**6
"""Over all the trials of one refusal, so that it takes seconds at most."""

_MOST_STEPS = 6  # options that a source may need, one after another
_ANY_YEAR = 2000  # stands in for a year that only the user knows
_FOLLOW_FROM_FILE = ("year", "sheet", "sheet_level", "cells", "columns", "per")
_FOOTER_ROWS = 20  # under which the last row of numbers is sought
_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_LETTERS = 6, 8, 30

Advice = list[object]
"""The parts of a sentence or two, with the remedies that it offers together."""


def advised(
    error: InputError,
    inputs: Inputs,
    given: Mapping[str, Any],
    attempt: Callable[[Inputs, Mapping[str, Any]], object],
    owner: str | None = None,
) -> InputError:
    """`error` without the remedies that fail, and with a declaration if one is needed and works.

    `attempt` reads the sources under some options. `owner` is the reader, if not `read_panel`.
    """
    if isinstance(error, TooLargeError):
        return error
    n_trials = min(MOST_TRIALS, MOST_CELLS_TRIED // max(inputs.n_cells, 1))
    trials = _Trials(inputs, attempt, owner, n_trials, getattr(error, "is_incomplete", False))
    cause, *sentences = _sentences(error)
    kept: list[Advice] = []
    solution: list[Advice] | None = None
    for sentence in sentences:
        working, offers = [], trials.offers(sentence, error, given)
        for offer in offers:
            if (steps := trials.follow(offer, given)) is not None:
                working.append(offer)
                solution = steps if solution is None else solution
        if working and len(offers) > len(working):  # one of two alternatives
            sentence = [" Pass ", *working[0], "."]
        elif len(offers) == 1:
            sentence = offers[0]
        if working or not offers or trials.n_left < 0:
            kept.append(sentence)
        elif by_hand := re.fullmatch(r"(.*)(, or pass|; if not, pass|; set) ", str(sentence[0])):
            kept.append([by_hand[1], "."])
    if solution is None or _declares(solution):
        found: list[Advice] = []
        for offer in trials.declarations(error, given):
            if (steps := trials.follow(offer, given)) is not None:
                found += [offer, *steps] if not found else [offer]
                if (
                    _remedies(offer)[0].option != "sheet_level"
                ):  # to which one sheet is the alternative
                    break
        if found:
            solution, kept = found, [part for part in kept if not _remedies(part)]
    for step in solution or []:  # but not one that is the user's own choice, and is yet to be put
        if not all(remedy.option in _FOLLOW_FROM_FILE for remedy in _remedies(step)):
            break
        kept.append(step)
    if isinstance(error, LayoutError) and (sheet := trials.sheet(error, given)):
        if solution is None and not (error.is_incomplete or error.row or given.get("columns")):
            kept.append([" To read it all the same, declare its block with ", Remedy("cells")])
            kept.append([", and what each column is with ", Remedy("columns"), "."])
        if solution is not None or not error.is_incomplete:
            kept.append([_first_rows(sheet)])
    return InputError(*owned([*cause, *(part for advice in kept for part in advice)], owner))


def owned(parts: Any, owner: str | None) -> list[object]:
    """The parts of a message, with its remedies as options of `owner`."""
    return [replace(p, owner=p.owner or owner) if isinstance(p, Remedy) else p for p in parts]


@dataclass
class _Trials:
    """Reads the sources again under other options, `n_left` times at most."""

    inputs: Inputs
    attempt: Callable[[Inputs, Mapping[str, Any]], object]
    owner: str | None
    n_left: int
    needs_partner: bool

    def follow(
        self, advice: Advice, options: Mapping[str, Any], depth: int = 1
    ) -> list[Advice] | None:
        """The further steps with which `advice` leads to a result, or `None` if it does not."""
        options = _with_remedies(options, advice)
        self.n_left -= 1
        if self.n_left < 0:
            return None
        try:
            self.attempt(self.inputs, options)
        except InputError as error:
            if getattr(error, "is_incomplete", False) and not self.needs_partner:
                return []  # understood, as a file of deaths without its exposures is
            offers = (
                o for part in _sentences(error)[1:] for o in self.offers(part, error, options)
            )
            for offer in (
                chain(offers, self.declarations(error, options)) if depth < _MOST_STEPS else ()
            ):
                if (steps := self.follow(offer, options, depth + 1)) is not None:
                    return [offer, *steps]
            return None
        except (ValueError, OSError, MemoryError):
            return None
        return []

    def offers(
        self, sentence: Advice, error: InputError, options: Mapping[str, Any]
    ) -> list[Advice]:
        """What a sentence offers that can be tried: itself, or each of its alternatives."""
        sentence = [self._for_source(part, error, options) for part in sentence]
        ready = [
            remedy
            for remedy in _remedies(sentence)
            if remedy.owner in (None, self.owner) and remedy.option
            if remedy.value is not ... or remedy.option == "year"
            if _with_remedies(options, [remedy]) != options
        ]
        if len({remedy.option for remedy in ready}) < len(ready):
            return [[remedy] for remedy in ready]
        return [sentence] if ready else []

    def declarations(self, error: InputError, options: Mapping[str, Any]) -> Iterator[Advice]:
        """Ways to say what the source of `error` is, the least that would do first."""
        if not isinstance(error, LayoutError) or self.n_left <= 0:
            return
        if error.is_understood:
            return
        origin = self.inputs.origins(options)[error.origin.number]
        sheets = [
            sheet
            for sheet in self.inputs.sheets(origin)
            if not sheet.hidden and _has_numbers(sheet)
        ]
        if len(sheets) > 1 and not origin.options.sheet and not origin.options.sheet_level:
            names = listed((repr(sheet.name) for sheet in sheets), 12)
            if self.owner is None:
                yield [
                    f" To read the sheets {names} side by side, pass ",
                    Remedy("sheet_level", "table"),
                    ".",
                ]
            for sheet in sheets[:2]:
                yield [
                    f" Pick one of the sheets {names}, as with ",
                    Remedy("sheet", sheet.name),
                    ".",
                ]
        elif not origin.options.columns and (shown := self.sheet(error, options)):
            for cells, columns, remark in propose(shown, is_scale=self.owner is not None):
                advice = [" It can be read with ", Remedy("cells", cells), " and "]
                advice += [Remedy("columns", columns), f". Check them against the file{remark}."]
                yield [self._for_source(part, error, options) for part in advice]

    def sheet(self, error: LayoutError, options: Mapping[str, Any]) -> Sheet | None:
        """The sheet that an error names, or else its source's first with numbers."""
        sheets = self.inputs.sheets(self.inputs.origins(options)[error.origin.number])
        named = [sheet for sheet in sheets if sheet.name == error.origin.sheet]
        found = named or [sheet for sheet in sheets if _has_numbers(sheet)] or sheets
        return found[0] if found else None

    def _for_source(self, part: object, error: InputError, options: Mapping[str, Any]) -> object:
        """Among several sources, an option that is meant for one of them gets an entry for each."""
        if not isinstance(part, Remedy) or part.option not in ("measure", "cells", "columns"):
            return part
        if len(self.inputs.sources) == 1 or part.value is ... or not isinstance(error, LayoutError):
            return part
        entries = self.inputs.entries(part.option, options.get(part.option))
        entries[error.origin.number] = part.value
        return replace(part, value=entries)


def _remedies(advice: Advice) -> list[Remedy]:
    return [part for part in advice if isinstance(part, Remedy)]


def _declares(steps: list[Advice]) -> bool:
    return any(remedy.option == "columns" for step in steps for remedy in _remedies(step))


def _with_remedies(options: Mapping[str, Any], advice: Advice) -> dict[str, Any]:
    """The options of a user who takes the advice. Marks and new names add to those given."""
    options = dict(options)
    for remedy in _remedies(advice):
        name, value = str(remedy.option), remedy.value
        if name in ("missing", "zero"):
            options[name] = list(dict.fromkeys([*as_list(options.get(name)), *as_list(value)]))
        elif name == "rename" and value is not ...:
            options[name] = as_pairs(name, options.get(name)) | as_pairs(name, value)
        elif value is not ... or name == "year":
            options[name] = _ANY_YEAR if value is ... else value
    return options


def _sentences(message: Message) -> list[Advice]:
    sentences: list[Advice] = [[]]
    for part in message.parts:
        before = sentences[-1][-1] if sentences[-1] else ""
        if isinstance(part, str) and str(before).endswith(".") and re.match(" [A-Z]", part):
            sentences.append([])
        elif isinstance(part, str) and str(before).endswith(". "):
            sentences[-1][-1], part = str(before)[:-1], f" {part}"
            sentences.append([])
        first, *rest = re.split(r"(?<=\.)(?= [A-Z])", part) if isinstance(part, str) else [part]
        sentences[-1].append(first)
        sentences += [[text] for text in rest]
    return sentences


def _has_numbers(sheet: Sheet) -> bool:
    rows = (row[:_SHOWN_COLUMNS] for row in sheet.top(SEARCHED_ROWS))
    return sum(sum(map(is_number, row)) > 1 for row in rows) > 1


def _first_rows(sheet: Sheet) -> str:
    """The first rows, those where the numbers start, and the last, each cell under its address."""
    cells = sheet.addressed().cells
    top, _, left, _ = corners(sheet.origin.options.cells or "A1")
    part = cells.loc[top:, left:] if len(cells.loc[top:, left:].columns) else cells
    rows = {}
    for row in dict.fromkeys(
        [*range(len(part))[:SEARCHED_ROWS], *range(len(part))[-_FOOTER_ROWS:]]
    ):
        texts = ((at, as_text(cell)) for at, cell in part.iloc[row, :SEARCHED_ROWS].items())
        if filled := [(address(part.index[row], at), text) for at, text in texts if text]:
            rows[row] = filled
    order = list(rows)
    numeric = [n for n, row in enumerate(order) if sum(is_number(t) for _, t in rows[row]) > 1]
    first, last = (numeric[0], numeric[-1]) if numeric else (0, len(order) - 1)
    shown = {*range(_SHOWN_ROWS), *range(first - 2, first + 3), last}
    lines = []
    for is_shown, run in groupby(enumerate(order), lambda pair: pair[0] in shown):
        for _, row in run if is_shown else []:
            line = [f"{at} {text[:_SHOWN_LETTERS]!r}" for at, text in rows[row][:_SHOWN_COLUMNS]]
            lines.append(" | ".join(line + ["..."] * (len(rows[row]) > _SHOWN_COLUMNS)))
        lines += ["..."] * (not is_shown)
    where = f"Sheet {sheet.name!r}" if sheet.name else "It"
    extent = address(cells.index[-1], cells.shape[1] - 1)
    return "\n  ".join([f"\n{where} was seen as these cells, up to {extent}:", *lines])

"""The library's messages name its Python interface. This puts them in terms of flags."""

import re
import shlex

from mortality_sklearn.cli.reading_flags import READING_FLAGS, flag_of

_VALUE = r"""\{[^}]*\}|'[^']*'|"[^"]*"|\w+(?:\.\d+)?|"""
_READING = re.compile(rf"(?<![\w-])({'|'.join(READING_FLAGS)}|assume_open)=({_VALUE})")
_ADVICE = re.compile(r"\b([Pp]ass|set|use) (\w+)=")
_OWN_FLAGS = ("age", "sex", "horizon")
_COUNTERPARTS = {
    "AgeGrouper": ("AgeGrouper", "--open-age or --age-groups"),
    "OldAgeExtender": ("OldAgeExtender", "--extend-to"),
    "open_age": (r"^open_age", "--open-age"),
    "breaks": (r"^breaks", "--age-groups"),
    "ShockRemover": ("ShockRemover", "--shock-years"),
    "select": (r"\bwith select\b|\bselect\(", "--select, --years or --ages"),
    "neighbours": ("needs neighbours", "--neighbours"),
    "the horizon": ("join_history|a longer horizon", "--horizon"),
}


def with_flags(text: str) -> str:
    """`text` on one line, with keywords as flags, and the flag for each class that it names."""
    text = _ADVICE.sub(_as_parameter, _READING.sub(_as_reading_flag, " ".join(text.split())))
    text = re.sub(r"(?<=\bpass )rename\b", "--rename", text)
    hints = [
        f"{name} is {flags}"
        for name, (mention, flags) in _COUNTERPARTS.items()
        if re.search(mention, text)
    ]
    return f"{text} (On the command line, {'; '.join(hints)}.)" if hints else text


def _as_reading_flag(found: re.Match[str]) -> str:
    keyword, value = found[1].replace("assume_open", "open_ended"), found[2]
    if value in ("", "True", "False"):
        return flag_of(f"no_{keyword}" if value == "False" else keyword)
    if value.startswith("{"):
        value = "=".join(side.strip(" '\"") for side in value[1:-1].split(":"))
    elif value[0] in "'\"":
        value = value[1:-1]
    return f"{flag_of(keyword)} {shlex.quote(value) if value not in '.,' else repr(value)}"


def _as_parameter(found: re.Match[str]) -> str:
    verb, name = found.groups()
    return f"{verb} --{name} " if name in _OWN_FLAGS else f"{verb} --param {name}="

"""What the names of two columns say of which is settled first."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources

from rrcd_sql.model.evidence import Evidence, Ground
from rrcd_sql.model.names import words
from rrcd_sql.model.schema import Column

Phrase = tuple[str, ...]

# For each kind of word: its ground, whether such a column comes first, and what the word says.
_KINDS = {
    "calendar": (Ground.CALENDAR, True, "a part of the calendar"),
    "place": (Ground.PLACE, True, "fixed by place"),
    "assigned": (Ground.ASSIGNED, True, "chosen beforehand"),
    "birth": (Ground.BIRTH, True, "fixed at birth"),
    "outcome": (Ground.OUTCOME, False, "an outcome"),
    "before": (Ground.BEFORE, True, "taken at the start"),
    "after": (Ground.AFTER, False, "taken at the end"),
}


@dataclass(frozen=True)
class Vocabulary:
    """`own` holds the user's words by kind. They go before ours, and `neutral` ones say nothing."""

    own: Mapping[str, Sequence[str]]

    def earliness(
        self, column: Column, *, has_levels: bool, is_number: bool = False
    ) -> Evidence | None:
        """Evidence that the column comes before others, or with a negative share after them.

        A share of 0 says nothing itself, but cancels the same evidence of another column.
        """
        applies = {"words": True, "levels": has_levels, "numbers": is_number}
        name = _words(column.name)
        if _is_elapsed(name):  # as in days_from_approved_to_shipped, its other words name its ends
            name = name[:1]
        own = [(kind, _words(text)) for kind, texts in self.own.items() for text in texts]
        silenced = {word for kind, phrase in own if kind == "neutral" for word in phrase}
        ours = [
            (kind, phrase)
            for kind, phrase, key in _built_in()
            if applies.get(key) and silenced.isdisjoint(phrase)
            # `delivery_day` and `sales_per_month` are no part of the calendar.
            if kind != "calendar"
            or len(_words(column.name)) == 1
            or name[0] == "is"
            or "of" in name
        ]
        for kind, phrase in reversed([*ours, *sorted(own, key=lambda entry: len(entry[1]))]):
            places = range(len(name) - len(phrase) + 1)
            if kind != "neutral" and any(name[at : at + len(phrase)] == phrase for at in places):
                if kind == "either":
                    return Evidence(Ground.OUTCOME, "", 0)
                ground, is_first, meaning = _KINDS[kind]
                reason = (
                    f'The name of {column} has "{" ".join(phrase)}", so it is likely {meaning}.'
                )
                return Evidence(ground, reason, 1 if is_first else -1)
        return None


def ends(flag: Column, duration: Column) -> Evidence | None:
    """A flag such as `churned` beside the length of time that it ends, such as `tenure`."""
    if not (_has(flag.name, "endings") and _has(duration.name, "lengths")):
        return None
    return Evidence(Ground.SPELL, f"By their names, {duration} is a time that {flag} ends.")


def names_a_difference(column: Column) -> bool:
    return _has(column.name, "differences")


def _has(name: str, key: str) -> bool:
    phrases = (" ".join(phrase) for _, phrase, listed in _built_in() if listed == key)
    return any(f" {phrase} " in f" {' '.join(_words(name))} " for phrase in phrases)


def _is_elapsed(name: Phrase) -> bool:
    return len(name) > 2 and _has(name[0], "units") and _has(name[1], "links")


def numbered(first: Column, second: Column) -> Iterator[Evidence]:
    """Two names that differ only in a number, or that each hold a year."""
    (stem, number), (other_stem, other) = (_stem_and_number(c.name) for c in (first, second))
    if number is None or other is None or number == other:
        return
    are_years = all(1900 <= year <= 2100 for year in (number, other))
    # `x1` and `x2` are only labels, as are `G_2b` and `G_3b`. A series has a word for its stem.
    if are_years or (stem == other_stem and any(len(word) > 1 for word in stem)):
        early, late = (first, second) if number < other else (second, first)
        reason = f"The numbers in their names put {early} before {late}."
        yield Evidence(Ground.NUMBERED, reason, 1 if number < other else -1)


@cache
def _words(name: str) -> Phrase:
    return tuple(part for word in words(name) for part in re.findall(r"\d+|\D+", word))


def _stem_and_number(name: str) -> tuple[Phrase, int | None]:
    numbers = [int(word) for word in _words(name) if word.isdecimal()]
    stem = tuple(word for word in _words(name) if not word.isdecimal())
    return stem, numbers[0] if len(numbers) == 1 else None


@cache
def _built_in() -> list[tuple[str, Phrase, str]]:
    text = resources.files(__package__).joinpath("vocabulary.toml").read_text("utf-8")
    return [
        (kind, _words(entry), key)
        for kind, lists in tomllib.loads(text).items()
        for key, entries in lists.items()
        for entry in entries
    ]

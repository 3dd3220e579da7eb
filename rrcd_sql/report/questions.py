"""The open questions on direction, and the background knowledge that each answer amounts to."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import NamedTuple

from rrcd_sql.model.record import OpenQuestion, Record
from rrcd_sql.report import words
from rrcd_sql.report.layout import shortened, wrapped

HEADING = "Open questions"
MEANING = "Which is decided first? You may know what the data cannot tell."
MOST_LISTED = 3

Pair = tuple[str, str]  # a cause and an effect


class Answer(NamedTuple):
    text: str
    forbidden: tuple[Pair, ...]


def answers(question: OpenQuestion) -> tuple[Answer, Answer, Answer]:
    """To say which comes first rules out an arrow. It does not say that there is one."""
    a, b = map(str, question.columns)
    return (
        Answer(f"{a} is decided first", ((b, a),)),
        Answer(f"{b} is decided first", ((a, b),)),
        Answer("Neither causes the other", ((a, b), (b, a))),
    )


def statement(question: OpenQuestion) -> str:
    a, b = question.columns
    return f"{a} or {b}? (settles {words.counted(question.settles, 'link')})"


def lines(record: Record) -> list[str]:
    """The first few, for the terminal."""
    if not record.open_questions:
        return []
    heading = f"{HEADING}. {MEANING} `rrcd review` asks, and saves the answers."
    asked = shortened([*map(statement, record.open_questions)], MOST_LISTED)
    return ["", *wrapped(heading), *(line for text in asked for line in wrapped(text, 2, 4))]


def already_forbidden(record: Record) -> list[Pair]:
    knowledge = record.settings.get("knowledge")
    pairs = knowledge.get("forbidden") if isinstance(knowledge, dict) else None
    if not isinstance(pairs, list):
        return []
    return [(str(p[0]), str(p[1])) for p in pairs if isinstance(p, list) and len(p) == 2]


def toml_lines(pairs: Iterable[Pair]) -> str:
    """
    >>> print(toml_lines([("t.a", 't."b c"')]), end="")
        { cause = "t.a", effect = "t.\\"b c\\"" },
    """
    return "".join(f"    {toml_pair(*pair)},\n" for pair in pairs)


def toml_pair(cause: str, effect: str) -> str:
    return f"{{ cause = {toml_string(cause)}, effect = {toml_string(effect)} }}"


def toml_string(text: str) -> str:
    """JSON's escapes are valid in every version of TOML, which also wants DEL escaped."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")

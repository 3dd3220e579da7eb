"""A large result on one screen: what can be relied on, what is open, and counts of the rest."""

from __future__ import annotations

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from rrcd_sql.model.names import listed
from rrcd_sql.model.record import Record
from rrcd_sql.report import kinds, questions, words
from rrcd_sql.report.escaping import lines_text
from rrcd_sql.report.kinds import Shown
from rrcd_sql.report.layout import section, wrapped

MOST_FIRM = 8
MOST_LAGGED = 3
MOST_IN_DOUBT = 4
FEW_WARNINGS = 5
MOST_KINDS_OF_WARNING = 9
ENDING = 3  # words: warnings of one kind end with the same advice


def overview_text(record: Record) -> str:
    every = kinds.findings(record)
    firm, lagged, doubtful = (
        _by_importance(found for found in every if found.status in statuses)
        for statuses in (("firm",), ("lagged",), kinds.IN_DOUBT)
    )
    lines = words.opening(record)
    if firm:
        lines += ["", *wrapped(f"Firm arrows, the strongest first. {words.grades(record)}")]
    for found in firm[:MOST_FIRM]:
        lines += [f"  {words.statement(found)}", *wrapped(_size_and_basis(found), 6)]
    lines += section(words.HEADINGS["lagged"], map(_with_strength, lagged[:MOST_LAGGED]))
    lines += section(
        "The strongest links whose direction is in doubt",
        map(_with_strength, doubtful[: MOST_IN_DOUBT + MOST_FIRM - len(firm[:MOST_FIRM])]),
    )
    lines += questions.lines(record)
    lines += ["", *wrapped(f"{_counts(record, every)} {words.HIDDEN_CAUSES}")]
    return lines_text(lines)


def next_commands(record: Record) -> str:
    """Nothing, for a source that a command cannot name."""
    source, targets = record.source, kinds.targets(record)
    firm = _by_importance(found for found in kinds.findings(record) if found.status == "firm")
    commands: list[list[object]] = []
    if causes := [d for d in firm if d.slope and (not targets or d.effect in targets)]:
        commands.append(["effect", source, causes[0].cause, causes[0].effect, "--by", 1])
    if firm and not targets:
        (effect, _), *_ = Counter(str(found.effect) for found in firm).most_common()
        commands.insert(0, ["discover", source, "--target", effect])
    commands += [["review", source]] * bool(record.open_questions)
    lines = [f"  rrcd {shlex.join(map(str, command))}" for command in commands]
    return lines_text(["Try next", *lines]) if lines and source else ""


def folded(warnings: Sequence[str]) -> list[str]:
    """The first of each kind, with a count of the others. Those on the run itself come last."""
    if len(warnings) <= FEW_WARNINGS:
        return list(warnings)
    alike = defaultdict(list)
    for warning in warnings:
        alike[tuple(warning.split()[-ENDING:])].append(warning)
    groups = list(alike.values())
    shown = [
        first + (f" (And {len(rest)} more of this kind.)" if rest else "")
        for first, *rest in groups[-MOST_KINDS_OF_WARNING:]
    ]
    if unshown := sum(map(len, groups[:-MOST_KINDS_OF_WARNING])):
        shown.insert(0, f"{words.counted(unshown, 'warning')} on the source; --all prints them.")
    return shown


def _by_importance(findings: Iterable[Shown]) -> list[Shown]:
    """The strongest for each pair of columns. That a column follows its own past is no news."""
    pairs: dict[tuple[str, str], Shown] = {}
    for found in sorted(findings, key=lambda d: (d.cause == d.effect, -(d.strength or 0))):
        pairs.setdefault((str(found.cause), str(found.effect)), found)
    return list(pairs.values())


def _size_and_basis(found: Shown) -> str:
    parts = [
        found.strength is not None and f"explains {words.percent(found.strength)}",
        found.sign and words.movement(found, ""),
        found.basis and f"direction from {listed(found.basis)}",
    ]
    return "; ".join(part for part in parts if isinstance(part, str))


def _with_strength(found: Shown) -> str:
    return f"{words.with_status(found)}: {words.percent(found.strength or 0)}"


def _counts(record: Record, findings: Sequence[Shown]) -> str:
    statuses = Counter(found.status for found in findings)
    counts = [
        (statuses["firm"], "firm arrow", ""),
        (sum(statuses[status] for status in kinds.IN_DOUBT), "link in doubt", "links in doubt"),
        (statuses["lagged"], "effect of the past", "effects of the past"),
        (statuses["trend"], "trend", ""),
        (len({found.exact for found in findings} - {None}), "formula", "formulas or copies"),
        (len(record.count_effects), "link with a count of rows", "links with a count of rows"),
        (len(record.shared_causes), "shared cause", ""),
        (record.below_min_strength, "weak link", ""),
        (len(words.left_out(record)[0]), "column left out", "columns left out"),
        (len(record.notes), "note on the source", "notes on the source"),
    ]
    named = [words.counted(*count) for count in counts if count[0]]
    return f"--all prints everything: {listed(named, most=len(named))}."

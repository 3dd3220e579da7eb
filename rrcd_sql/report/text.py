"""A result as plain statements, for the terminal."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Sequence

from rrcd_sql.model.record import ColumnName, Record
from rrcd_sql.report import evidence, kinds, questions, words
from rrcd_sql.report.drivers import drivers
from rrcd_sql.report.escaping import lines_text
from rrcd_sql.report.kinds import Shown
from rrcd_sql.report.layout import section, shortened, wrapped

MOST_NAMES = 6
MOST_NOTES = 5


def result_text(record: Record, *, warnings: bool = True, whole: bool = False) -> str:
    """Every dependency with its evidence. Unless `whole`, the lists after them are cut short."""
    if (targets := kinds.targets(record)) and not whole:
        return drivers_text(record, targets, warnings=warnings)
    lines, shown = words.opening(record), kinds.findings(record)
    most_notes, most_names = (sys.maxsize,) * 2 if whole else (MOST_NOTES, MOST_NAMES)
    for status, heading in words.HEADINGS.items():
        if found := [d for d in shown if d.status == status]:
            lines += ["", *wrapped(f"{heading}. {words.meaning(status, record)}")]
            lines += _formulas(found) if status == "exact" else _statements(found)
    if record.count_effects:
        lines += ["", f"Counts. {words.COUNTS_MEANING}"]
        for count in record.count_effects:
            lines += [f"  {words.count_statement(count)}", *wrapped(words.count_evidence(count), 6)]
    if record.shared_causes:
        lines += ["", *wrapped(f"{words.SHARED_HEADING}. {words.SHARED_MEANING}")]
        lines += [f"  {words.shared_statement(shared)}" for shared in record.shared_causes]
    lines += section(words.WEAK_HEADING, shortened(words.weak_statements(record), most_notes))
    if note := words.weak_note(record):
        lines += ["", *wrapped(note)]
    lines += questions.lines(record)
    lines += section(words.CLOCKS_HEADING, words.clocks(record))
    lines += section("Left out", _left_out(record, most_names))
    lines += section("How the source was read", shortened(record.notes, most_notes))
    lines += section("Warnings", record.warnings if warnings else ())
    if shown:
        *first, last = words.ASSUMPTIONS
        assumed = f"An arrow is a cause only if {'; '.join(first)}; and {last}."
        lines += ["", *wrapped(f"{words.HIDDEN_CAUSES} {assumed}")]
    else:
        lines += ["", *wrapped(words.NOTHING_FOUND)]
    return lines_text(lines)


def drivers_text(record: Record, targets: Sequence[ColumnName], *, warnings: bool = False) -> str:
    lines = [line for target in targets for line in ("", *drivers(record, target))][1:]
    asked = (q for q in record.open_questions if any(target in q.columns for target in targets))
    lines += questions.lines(record.model_copy(update={"open_questions": tuple(asked)}))
    lines += section("Warnings", record.warnings if warnings else ())
    return lines_text([*lines, "", *wrapped(f"{words.grades(record)} {words.HIDDEN_CAUSES}")])


def _statements(findings: Sequence[Shown]) -> list[str]:
    lines = []
    for found in words.in_reading_order(findings):
        lines += [f"  {words.statement(found)}", *wrapped(evidence.in_brief(found), 6)]
        lines += _reasons(found)
    return lines


def _formulas(findings: Sequence[Shown]) -> list[str]:
    """A formula with several inputs is several dependencies, but is said once."""
    formulas: dict[str | None, list[Shown]] = defaultdict(list)
    for found in findings:
        formulas[found.exact].append(found)
    lines = []
    for formula, inputs in formulas.items():
        rows = evidence.in_brief(inputs[0])
        lines.append(f"  {formula} ({rows})" if rows else f"  {formula}")
        for found in (d for d in inputs if d.directed):
            lines += [f"      {words.statement(found)}{_grade(found)}", *_reasons(found, 10)]
    return lines


def _grade(formula: Shown) -> str:
    """Before arrows were graded, only knowledge could give a formula one."""
    if formula.basis in ((), ("knowledge",)) and not formula.contested:
        return ", by your knowledge"
    return f" ({evidence.grade(formula).lower()})"


def _reasons(found: Shown, indent: int = 6) -> list[str]:
    """The heading gives the one reason that all lagged dependencies, or all trends, have."""
    if found.status in ("lagged", "trend") and not found.contested and "name" not in found.basis:
        return []
    return [line for reason in evidence.reasons(found) for line in wrapped(reason, indent, 2)]


def _left_out(record: Record, most: int) -> list[str]:
    columns, keys = words.left_out(record)
    by_reason: dict[str, list[str]] = defaultdict(list)
    for column in columns:
        by_reason[column.reason.partition(": ")[0]].append(str(column))
    lines = [f"{why}: {', '.join(shortened(names, most))}" for why, names in by_reason.items()]
    return [*lines, words.counted(len(keys), "key column")] if keys else lines

"""What discovery ends in, and every question starts from: a graded graph with its specs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import networkx as nx

from rrcd_sql.errors import RrcdError
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.mechanisms.stored import differences, read_spec
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.evidence import FIRM, SUGGESTED, Ground
from rrcd_sql.model.knowledge import Knowledge
from rrcd_sql.model.names import listed
from rrcd_sql.model.notation import read_column, read_variable
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.record import Finding, Record, WeakLink
from rrcd_sql.model.rules import Rules, resolve
from rrcd_sql.model.schema import Column, Schema
from rrcd_sql.model.settings import Settings
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample


class Link(NamedTuple):
    """`odds` are the log-odds of its direction, and `named` the part from an outcome's name."""

    dependency: Dependency
    odds: float
    named: float
    strength: float
    is_part: bool = False  # of a sum that the effect is in most rows

    @property
    def arrow(self) -> Arrow:
        return self.dependency.cause.column, self.dependency.effect


@dataclass(frozen=True)
class FittedModel:
    """Weak links count too: one that fell below a threshold is not an effect of zero."""

    sample: Sample
    settings: Settings
    links: Sequence[Link]  # the most trusted first
    timed: Sequence[Dependency]  # on the past or on a clock, which have no reverse
    known: frozenset[Arrow]  # by knowledge, time or a formula
    specs: Mapping[Column, Spec]
    exogenous: frozenset[Column] = frozenset()
    studied: frozenset[Column] | None = None  # in a run on targets, the columns with known causes
    stale: Sequence[str] = ()  # how the database or the config differ from the result's

    @staticmethod
    def of(record: Record, sample: Sample, settings: Settings, rules: Rules) -> FittedModel:
        """`rules` are those of the config as it is now. They hold beside the result's own."""
        schema = sample.schema
        every: list[Finding | WeakLink] = [
            *record.dependencies,
            *record.lagged_dependencies,
            *record.weak_links,
        ]
        try:
            stale = list(differences(record, sample))
            sample = sample.in_time(table.name for table in record.tables if table.clock)
            links = [_link(found, sample) for found in every]
            specs = {
                spec.column: spec for spec in (read_spec(s, schema) for s in record.mechanisms)
            }
            earlier = resolve(
                [Knowledge(**cast(Any, record.settings.get("knowledge", {})))], schema
            )
        except RrcdError as error:
            raise RrcdError(
                f"The result is not of this database as it is now read. {error.problem}",
                "Use the source and config that it came from, or discover again.",
            ) from None
        stale += _against(rules, earlier, links)
        formulas = [k.dependency for k, found in zip(links, every, strict=True) if _is_exact(found)]
        for column in {effect for _, effect in formulas} - specs.keys():  # of an earlier release
            inputs = tuple(Form(cause) for cause, effect in formulas if effect == column)
            specs[column] = Spec(column, inputs, exact=True)
        timed = [d for d, *_ in links if d.cause.is_past or sample.is_clock(d.cause)]
        timed = [dependency for dependency in timed if rules.allows(dependency)]
        links = [
            k
            for k in links
            if not (k.dependency.cause.is_past or sample.is_clock(k.dependency.cause))
        ]
        links.sort(key=lambda link: (-min(link.odds, FIRM), -link.strength, link))
        dependencies = [link.dependency for link in links]
        facts = [*schema.generated, *schema.precedes * bool(record.settings.get("time"))]
        known = [*sorted(rules.arrows(dependencies)), *sorted(earlier.arrows(dependencies)), *facts]
        known += [(cause.column, effect) for cause, effect in formulas]
        exogenous = rules.exogenous | earlier.exogenous
        studied = _studied(record, schema, [*dependencies, *timed])
        return FittedModel(
            sample, settings, links, timed, _acyclic(known), specs, exogenous, studied, stale
        )

    def parts_of(self, column: Column) -> frozenset[Column]:
        """The inputs of its formula, if it has one."""
        spec = self.specs.get(column)
        return frozenset(t.column for t in spec.variables) if spec and spec.exact else frozenset()

    def linked_to(self, column: Column) -> set[Column]:
        return {end for link in self.links if column in link.arrow for end in link.arrow} - {column}


def settings_of(record: Record) -> Settings:
    """Those of the result's settings that say which rows and paths it saw."""
    names = "max_hops", "max_parent_hops", "seed", "max_rows"
    return Settings.of(**{name: record.settings.get(name) for name in names})


def _is_exact(found: Finding | WeakLink) -> bool:
    return isinstance(found, Finding) and bool(found.exact)


def _link(found: Finding | WeakLink, sample: Sample) -> Link:
    schema = sample.schema
    term = read_variable(found.variable, schema)
    effect = schema.column(found.effect.table, found.effect.column)
    # The sample leaves out later rows by itself.
    dependency = Dependency(term if term.is_past else Term(term.path, term.name), effect)
    schema.kind(effect)
    if term.summary is not Summary.COUNT and not sample.is_clock(dependency.cause):
        schema.kind(term.column)
    if isinstance(found, WeakLink):
        return Link(dependency, 0.0, 0.0, found.strength)
    # A lever nearly always has fewer values and gaps than the columns around it, whatever they are.
    plain = {ground.name.lower() for ground in (Ground.FEWER_VALUES, Ground.COMPLETE)}
    odds = (
        sum(cue.weight for cue in found.cues if cue.ground not in plain)
        if found.cues
        else SUGGESTED * found.directed
    )
    named = sum(cue.weight for cue in found.cues if cue.ground == Ground.OUTCOME.name.lower())
    # The search may have drawn it against the evidence. A name does not stand against its data.
    if odds - min(named, 0) * bool(found.contested) <= -SUGGESTED:
        dependency, odds, named = dependency.reverse(), -odds, -named
    elif found.contested:
        odds = named = 0.0
    is_part = any(cue.ground == Ground.TOTAL.name.lower() for cue in found.cues)
    return Link(dependency, odds, named, found.strength or 0.0, is_part)


def _against(now: Rules, earlier: Rules, links: Sequence[Link]) -> Iterator[str]:
    turned = [
        k.arrow for k in links if not now.allows(k.dependency) and earlier.allows(k.dependency)
    ]
    turned += sorted(arrow for arrow in earlier.before if arrow[::-1] in now.before)
    if turned:
        arrows = [f"{cause} → {effect}" for cause, effect in dict.fromkeys(turned)]
        yield f"the config's knowledge rules out its {listed(arrows)}"
    if (
        missing := now.required
        - {side for k in links for side in (k.dependency, k.dependency.reverse())}
        - earlier.required
    ):
        yield f"it lacks {len(missing)} of the links that the config's knowledge requires"


def _studied(
    record: Record, schema: Schema, found: Sequence[Dependency]
) -> frozenset[Column] | None:
    if not (named := record.settings.get("target")):
        return None
    targets = {read_column(text, schema) for text in cast(list[str], named)}
    return frozenset(targets.union(*(d.columns for d in found if d.columns & targets)))


def _acyclic(arrows: Iterable[Arrow]) -> frozenset[Arrow]:
    """Each in turn, unless it would close a cycle."""
    graph: nx.DiGraph[Column] = nx.DiGraph()
    for early, late in arrows:
        if not (early in graph and late in graph and nx.has_path(graph, late, early)):
            graph.add_edge(early, late)
    return frozenset(graph.edges)

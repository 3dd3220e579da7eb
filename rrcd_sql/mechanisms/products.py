"""One pass over a table's rows gathers all that the search needs: cross-products of features."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from rrcd_sql.errors import RrcdError
from rrcd_sql.mechanisms.problem import Option
from rrcd_sql.model.journal import Journal, remembered
from rrcd_sql.model.paths import Term
from rrcd_sql.samples.expansions import Expansion
from rrcd_sql.samples.forms import Form, Forms
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.batches import BATCH_ROWS, in_parallel, over_batches
from rrcd_sql.stats.conventions import MOST_CELLS, MOST_DECOMPOSED, SEARCHED_ROWS
from rrcd_sql.stats.grouping import Grouping
from rrcd_sql.stats.likelihood import COARSE, CrossProducts, Likelihood
from rrcd_sql.stats.random_effects import is_partition

MOST_FEATURES = 8000  # their cross-products take half a gigabyte
BLOCK = 512  # judgement: features whose products are one piece of work
ROWS_PER_GROUP = 1.5  # with fewer, over a third of the rows are alone in their group
WORTH_KEEPING = 100_000  # judgement: rows from which a pass is slower than storing its outcome


@dataclass(frozen=True)
class TableProducts:
    products: CrossProducts
    options: dict[Form, list[Option]]  # by source

    def offer(
        self, response: Term, sources: Iterable[Form], counts: Forms
    ) -> tuple[list[Option], Likelihood]:
        """The options of these sources, sorted by width, and their likelihood beside the counts."""
        always = [0, *(at for form in counts for at in self.options[form.source][-1].features)]
        options = [option for source in sources for option in self.options[source]]
        options.sort(key=lambda option: len(option.features))
        own = self.options[Form(response)][0].features
        return options, Likelihood(self.products, always, own, [o.features for o in options])


def cross_products(
    sample: Sample, table: str, sources: Sequence[Form], journal: Journal | None = None
) -> TableProducts:
    expansions = {source: sample.expansion(source) for source in sources}
    sample.used.update(sample.read(source.term) for source in sources if source.is_cause)
    options, width = {}, 1
    for source, expansion in expansions.items():
        options[source] = [
            Option(
                form, [width + row for row in rows], at == 0, len(expansion.forms) - 1 if at else 1
            )
            for at, (form, rows) in enumerate(expansion.forms.items())
        ]
        width += expansion.width
    if width > MOST_FEATURES:
        raise RrcdError(
            f"The {len(sources):,} variables around {table} need {width:,} features; "
            f"the limit is {MOST_FEATURES:,}.",
            "Lower --max-hops, or choose fewer tables and columns in rrcd.toml.",
            table=table,
        )
    means = [grouping.means for grouping in sample.groupings(table) if _has_intercepts(grouping)]
    rows = sample.planner.rows(table)

    def gather() -> list[Floats]:
        return _gather(list(expansions.values()), means, rows, sample.threads)

    def stored() -> bytes:
        file = io.BytesIO()
        np.savez(file, *gather())
        return file.getvalue()

    if journal is None or rows < WORTH_KEEPING:
        features, *sums = gather()
    else:
        key = f"cross-products {table} {sample.fingerprint(table)} {sources}"
        features, *sums = np.load(io.BytesIO(remembered(journal, key, stored))).values()
    return TableProducts(CrossProducts(features, means, sums), options)


def _has_intercepts(grouping: Grouping) -> bool:
    """Groups that overlap need an eigendecomposition, so they must be few and large."""
    count, members = grouping.count, grouping.means.nnz
    if is_partition(grouping.means):
        return count <= min(SEARCHED_ROWS, members / ROWS_PER_GROUP)
    return count <= min(MOST_DECOMPOSED, members / COARSE)


def _gather(
    expansions: Sequence[Expansion], means: Sequence[sparse.csr_array], rows: int, threads: int
) -> list[Floats]:
    """X'X, then A'X for each grouping. Batches are summed in double precision."""
    size = rows * (1 + sum(expansion.width for expansion in expansions))
    # Shared effects leave small differences of large sums, which single precision would lose.
    precision = np.dtype("float32" if size > MOST_CELLS and not means else "float64")

    def of_batch(batch: slice) -> list[Floats]:
        parts = [(e.compute if size > MOST_CELLS else e.matrix)(batch) for e in expansions]
        features = np.concatenate([np.ones((1, batch.stop - batch.start)), *parts], dtype=precision)
        by_row = np.ascontiguousarray(features.T) if means else features
        products = _symmetric_product(features, threads if rows <= BATCH_ROWS else 1)
        return [products, *(grouping[batch].T @ by_row for grouping in means)]

    batches = over_batches(rows, of_batch, threads)
    totals = [total.astype(float, copy=False) for total in next(batches)]
    for more in batches:
        for total, part in zip(totals, more, strict=True):
            total += part
    return totals


def _symmetric_product(features: Floats, threads: int) -> Floats:
    """XX' in fixed blocks, so that a short, wide table also uses every core."""
    blocks = [slice(at, at + BLOCK) for at in range(0, len(features), BLOCK)]
    pairs = list(combinations_with_replacement(blocks, 2))
    products = np.empty((len(features),) * 2, features.dtype)
    parts = in_parallel(lambda p: features[p[0]] @ features[p[1]].T, pairs, threads, 8 * threads)
    for (one, other), part in zip(pairs, parts, strict=True):
        products[one, other], products[other, one] = part, part.T
    return products

"""One pass over a table's rows gathers all that the search needs: cross-products of features."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.discovery.expansions import Expansion
from rrcd_sql.discovery.journal import Journal, remembered
from rrcd_sql.discovery.ordered.problem import Option
from rrcd_sql.errors import RrcdError
from rrcd_sql.independence.batches import BATCH_ROWS, in_parallel, over_batches
from rrcd_sql.independence.sharing import Grouping
from rrcd_sql.mechanisms.bases import Form
from rrcd_sql.mechanisms.likelihood import COARSE, CrossProducts
from rrcd_sql.mechanisms.random_effects import MOST_OVERLAPPING, is_partition
from rrcd_sql.model.multisets import Floats
from rrcd_sql.model.paths import Term

MOST_FEATURES = 8000  # their cross-products take half a gigabyte
DOUBLE_UP_TO = 300_000  # rows × features; single precision is twice as fast
CACHED_UP_TO = 4_000_000  # rows × features; of more, few are read again
BLOCK = 512  # features
MOST_GROUPS = 5000
ROWS_PER_GROUP = 1.5  # with fewer, most rows are alone in their group
WORTH_KEEPING = 100_000  # rows from which a pass is slower than storing its outcome


@dataclass(frozen=True)
class TableProducts:
    products: CrossProducts
    always: Sequence[int]  # the constant and the neighbour counts
    options: dict[Form, list[Option]]  # by source


def cross_products(
    dataset: Dataset, table: str, sources: Sequence[Form], journal: Journal | None
) -> TableProducts:
    counts = [Form(Term.rows_in(path)) for path in dataset.neighbour_paths(table)]
    expansions = {source: dataset.expansion(source) for source in (*counts, *sources)}
    dataset.used.update(dataset.read(source.term) for source in sources)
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
    means = [grouping.means for grouping in dataset.groupings(table) if _has_intercepts(grouping)]
    rows = dataset.planner.rows(table)

    def gather() -> list[Floats]:
        return _gather(list(expansions.values()), means, rows, dataset.store.threads)

    def stored() -> bytes:
        file = io.BytesIO()
        np.savez(file, *gather())
        return file.getvalue()

    if journal is None or rows < WORTH_KEEPING:
        features, *sums = gather()
    else:
        key = f"cross-products {table} {dataset.fingerprint(table)} {sources}"
        features, *sums = np.load(io.BytesIO(remembered(journal, key, stored))).values()
    always = range(1 + sum(expansions[count].width for count in counts))
    return TableProducts(CrossProducts(features, means, sums), always, options)


def _has_intercepts(grouping: Grouping) -> bool:
    """Groups that overlap need an eigendecomposition, so they must be few and large."""
    count, members = grouping.count, grouping.means.nnz
    if is_partition(grouping.means):
        return count <= min(MOST_GROUPS, members / ROWS_PER_GROUP)
    return count <= min(MOST_OVERLAPPING, members / COARSE)


def _gather(
    expansions: Sequence[Expansion], means: Sequence[sparse.csr_array], rows: int, threads: int
) -> list[Floats]:
    """X'X, then A'X for each grouping. Batches are summed in double precision."""
    size = rows * (1 + sum(expansion.width for expansion in expansions))
    # Shared effects leave small differences of large sums, which single precision would lose.
    precision = np.dtype("float32" if size > DOUBLE_UP_TO and not means else "float64")

    def of_batch(batch: slice) -> list[Floats]:
        parts = [(e.compute if size > CACHED_UP_TO else e.matrix)(batch) for e in expansions]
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

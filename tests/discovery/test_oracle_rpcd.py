"""RpCD is sound and complete: told the truth about independence, it returns the CPRCM."""

import pytest

from rrcd_sql.discovery.backends import oracle_backend
from rrcd_sql.discovery.paper.method import learn_as_published, orient_naively
from rrcd_sql.discovery.pipeline import first_draft
from rrcd_sql.discovery.study import Study
from rrcd_sql.model.equivalence import cprcm
from rrcd_sql.model.oracle import Oracle
from rrcd_sql.model.settings import Settings
from rrcd_sql.planner.numbering import Numbering
from rrcd_sql.planner.planner import Planner
from rrcd_sql.simulation import company_model, random_model
from tests.simulation.tangles import tangled_model


def assert_returns_the_cprcm(model, **switches):
    study = Study.of(
        Planner(Numbering(None, model.schema)),  # an oracle needs no rows, and so no engine
        Settings.of(method="rpcd", max_hops=model.max_hops, **switches),
        backend=oracle_backend(Oracle(model.schema, model.dependencies).independent),
    )
    learned = learn_as_published(first_draft(study), orient_naively).structure
    flags = cprcm(model.dependencies)
    assert {d.undirected() for d in learned.dependencies} == {d.undirected() for d in flags}
    assert set(filter(learned.is_directed, learned.dependencies)) == set(filter(flags.get, flags))


@pytest.mark.parametrize(
    "switches",
    [{}, {"vote_rule": "first"}, {"order_independent": True, "separating_sets": "minimal"}],
    ids=str,
)
def test_the_company_model(switches):
    assert_returns_the_cprcm(company_model(), **switches)


@pytest.mark.parametrize("seed", range(12))
def test_random_models(seed):
    assert_returns_the_cprcm(random_model(seed), vote_rule="first")


@pytest.mark.parametrize("seed", range(24))
def test_models_with_self_references_and_parallel_keys(seed):
    assert_returns_the_cprcm(tangled_model(seed), vote_rule=["first", "majority"][seed % 2])

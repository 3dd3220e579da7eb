import numpy as np
import pytest

from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.samples.bases import ValueBasis

RANDOM = np.random.default_rng(0)
SIZES = RANDOM.poisson(2, 400)
CELLS = {
    "measures": Multisets.from_lists([RANDOM.normal(size=n).tolist() for n in SIZES]),
    "amounts": Multisets.from_lists([RANDOM.lognormal(size=n).tolist() for n in SIZES]),
    "flags": Multisets.from_lists([RANDOM.integers(2, size=n).tolist() for n in SIZES]),
    "levels": Multisets.from_lists(
        [RANDOM.integers(3, size=n).tolist() for n in SIZES], tuple("abc")
    ),
}


@pytest.mark.parametrize("kind", CELLS)
def test_a_basis_of_one_summary_has_the_features_of_the_whole(kind):
    cells = CELLS[kind]
    whole = ValueBasis(Term(Path("t"), "x"), cells)
    assert len({form.term.summary for form in whole.forms}) >= 3
    for form, rows in whole.forms.items():
        part = whole.narrowed(form.term.summary)
        assert len(part(cells)) == part.width < whole.width
        assert np.array_equal(part(cells)[part.forms[form]], whole(cells)[rows])

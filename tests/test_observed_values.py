"""By every route, in every type, observed values and carried columns come back bit for bit."""

import os
import zlib

import numpy as np
import pytest

from .routes import ROUTES, Case

SEED = int(os.environ.get("SCALHT_TEST_SEED", "0"))
pytestmark = pytest.mark.filterwarnings("ignore::scalht_fast.ScalHTWarning", "ignore::UserWarning")


@pytest.mark.usefixtures("no_cluster")
@pytest.mark.parametrize("has_gaps", [True, False], ids=["gaps", "whole"])
@pytest.mark.parametrize(
    ("route", "dtype"), [(name, dtype) for name, (_, types) in ROUTES.items() for dtype in types]
)
def test_only_the_gaps_change(tmp_path, route, dtype, has_gaps):
    rng = np.random.default_rng([SEED, zlib.crc32(dtype.encode())])  # The same by each route.
    case = Case.draw(dtype, has_gaps, rng)
    filled, std, carried, is_typed = ROUTES[route][0](case, tmp_path)

    np.testing.assert_array_equal(std > 0, case.gaps)
    assert filled[~case.gaps].tolist() == case.values[~case.gaps].tolist()
    fills, span = filled[case.gaps].astype(float), np.ptp(case.values.astype(float))
    assert (abs(fills - case.values[case.gaps].astype(float)) < span / 2).all()
    # Fills are fractions, except among integers that doubles would round.
    is_own = case.values.dtype.kind == "f" or not has_gaps or case.values.itemsize == 8
    assert not is_typed or filled.dtype == (case.values.dtype if is_own else float)
    for name, column in carried.items():
        given = zip(case.carried[name].tolist(), case.lost, strict=True)
        assert column == [None if is_lost else cell for cell, is_lost in given], name

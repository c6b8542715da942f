"""By every route, in every type, observed values and carried columns come back bit for bit."""

import os
import zlib
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scalht_fast import complete, io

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


def test_python_integers_keep_their_digits():
    given = np.array([2**60 + 1 + 2**50 * k for k in range(12)], object)
    given[5] = None
    filled = complete(given).filled
    assert [*filled[:5], *filled[6:]] == [*given[:5], *given[6:]]
    assert filled[5] == pytest.approx(2**60 + 5 * 2**50)


@pytest.mark.parametrize("digits", [6, 20])
def test_decimals_keep_their_value(tmp_path, digits):
    cells = [None if k == 5 else Decimal(f"{np.cos(k / 3):.3f}") for k in range(30)]
    pq.write_table(
        pa.table({"a": pa.array(cells, pa.decimal128(digits, 3))}), tmp_path / "a.parquet"
    )
    recording = io.read(tmp_path / "a.parquet")
    io.write(tmp_path / "b.parquet", complete(recording).filled, like=recording)
    back = [Decimal(str(each)) for each in pq.read_table(tmp_path / "b.parquet")["a"].to_pylist()]
    assert back[:5] + back[6:] == cells[:5] + cells[6:]
    assert float(back[5]) == pytest.approx(np.cos(5 / 3), abs=2e-3)


def test_a_matrix_that_would_round_integers_is_refused(tmp_path):
    (tmp_path / "in.csv").write_text(
        "time,a,b\n" + "".join(f"{k},{k % 3}.5,{2**60 + k * k}\n" for k in range(9))
    )
    recording = io.read(tmp_path / "in.csv")
    with pytest.raises(ValueError, match="cannot hold integers beyond"):
        io.write(tmp_path / "out.npz", recording.data, like=recording)

import pickle
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import io

from .tables import VALUES, read_text

FORMATS = Path(__file__).parents[2] / "shared" / "data" / "formats"
needs_formats = pytest.mark.skipif(not FORMATS.is_dir(), reason="../shared is absent")
COMPLEX = VALUES * (1 + 2j)
OBSERVED = ~np.isnan(VALUES)


def save_hdf5(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in variables.items():
            stored_as = "logical" if array.dtype == bool else "double"
            if scipy.sparse.issparse(array):
                node = file.create_group(name)
                node.update(data=array.data, ir=array.indices, jc=array.indptr)
                node.attrs["MATLAB_sparse"] = array.shape[0]
            elif np.iscomplexobj(array):
                parts = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
                node = file.create_dataset(name, data=parts)
            else:
                node = file.create_dataset(name, data=array.T * 1)
            node.attrs["MATLAB_class"] = np.bytes_(stored_as)


def save_octave(path, variables):
    with path.open("w") as file:
        for name, array in variables.items():
            kind = "complex " * np.iscomplexobj(array)
            file.write(f"# name: {name}\n# type: {kind}matrix\n")
            file.write("# rows: {}\n# columns: {}\n".format(*array.shape))
            for row in (array * 1).tolist():
                print(*(f"({v.real},{v.imag})" if kind else v for v in row), file=file)


SAVERS = {
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v4.mat": lambda path, variables: scipy.io.savemat(
        path, {name: array * 1.0 for name, array in variables.items()}, format="4"
    ),
    "v6.mat": scipy.io.savemat,
    "v7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_hdf5,
    "octave.mat": save_octave,
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def save(**variables):
        SAVERS[request.param](tmp_path / request.param, variables)
        return tmp_path / request.param

    return save


@pytest.mark.parametrize("values", [VALUES, COMPLEX])
def test_the_only_matrix_is_read_along_its_longer_side(save, values):
    assert_array_equal(io.read(save(x=values, rate=np.ones((1, 1)))).data, values)
    assert_array_equal(io.read(save(x=values.T)).data, values)
    assert_array_equal(io.read(save(x=values), time="down").data, values.T)


def test_variable_and_mask_are_chosen_by_name(save):
    path = save(x=np.nan_to_num(VALUES, nan=np.inf), y=np.ones((3, 4)), seen=OBSERVED)
    assert_array_equal(io.read(path, var="x", mask_var="seen").data, VALUES)
    for options, message in [
        ({}, r"--var.*x \(2x12 numeric\), y \(3x4"),
        ({"var": "z"}, "no variable 'z'.*seen"),
        ({"var": "x"}, r"infinite at index \(0, 3\)"),
        ({"var": "x", "mask_var": "y"}, "in the shape of"),
        ({"var": "seen", "mask_var": "z"}, "no variable 'z'"),
    ]:
        with pytest.raises(ValueError, match=message):
            io.read(path, **options)


def test_a_mask_of_other_numbers_is_refused(save):
    with pytest.raises(ValueError, match="only 1"):
        io.read(save(x=VALUES, seen=OBSERVED * 2.0), mask_var="seen")


def test_a_truncated_file_is_called_damaged(save):
    path = save(x=VALUES)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="damaged"):
        io.read(path)


@pytest.mark.parametrize("name", ["v6.mat", "v73.mat"])
def test_sparse_entries_are_the_observed_ones(tmp_path, name):
    SAVERS[name](tmp_path / name, {"x": scipy.sparse.csc_matrix(np.nan_to_num(VALUES))})
    assert_array_equal(io.read(tmp_path / name).data, VALUES)


def test_an_unused_mask_and_zero_filling_are_pointed_out(tmp_path):
    values = np.random.default_rng(0).normal(size=(3, 40))
    np.savez(tmp_path / "a.npz", x=values * (values > 0), seen=values > 0)
    unused, zeros = io.read(tmp_path / "a.npz").notes
    assert "--mask-var seen" in unused
    assert "--missing=0" in zeros


@pytest.mark.parametrize(("dtype", "sentinel"), [("f4", -999.9), (">i2", -999), ("c8", 1e30)])
def test_sentinels_match_at_the_stored_precision(tmp_path, dtype, sentinel):
    np.save(tmp_path / "a.npy", np.array([1, sentinel, 3]).astype(dtype))
    assert_array_equal(io.read(tmp_path / "a.npy", missing=sentinel).data, [[1, np.nan, 3]])


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def test_pickles_are_never_loaded(tmp_path):
    objects = np.array([Tripwire(), Tripwire()])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "b.npz", x=objects)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(objects))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="never loaded"):
            io.read(path)


def test_declared_sizes_are_refused_before_loading(tmp_path):
    side = 10**6
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "b.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "x.npy")
    with h5py.File(tmp_path / "c.mat", "w") as file:
        file.create_dataset("x", (side, side), "f8", chunks=True).attrs["MATLAB_class"] = "double"
    scipy.io.savemat(tmp_path / "d.mat", {"x": VALUES})
    content = (tmp_path / "d.mat").read_bytes()
    huge = content.replace(struct.pack("ii", 2, 12), struct.pack("ii", side, side))
    (tmp_path / "d.mat").write_bytes(huge)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="past the limit of 2,000 MB"):
            io.read(path)


@pytest.mark.parametrize(
    ("value", "message"),
    [({"a": "words"}, r"x.a \(1 char"), (np.ones((2, 3, 4)), "2x3x4"), ("words", "char")],
)
def test_other_variables_are_described(tmp_path, value, message):
    scipy.io.savemat(tmp_path / "a.mat", {"x": value})
    with pytest.raises(ValueError, match=message):
        io.read(tmp_path / "a.mat")


def test_a_workbook_is_recognised(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(ValueError, match="workbook"):
        io.read(tmp_path / "a.xlsx")


def test_an_ascii_mat_file_is_a_table(tmp_path):
    recording = read_text(tmp_path, "  1.5e+00  NaN  -2.0e+00\n", "a.mat")
    assert_array_equal(recording.data, [[1.5, np.nan, -2]])


@needs_formats
def test_one_matrix_as_other_programs_write_it():
    truth = np.load(FORMATS / "same_matrix" / "truth_4x16.npy")
    for path in (FORMATS / "same_matrix").iterdir():
        assert_allclose(io.read(path).data, truth, rtol=1e-15, err_msg=path.name)


@needs_formats
def test_files_written_by_matlab():
    circle = np.exp(1j * np.pi / 4 * np.arange(9))
    for path in FORMATS.glob("scipy/testcomplex*"):
        assert_allclose(io.read(path).data, [circle], atol=1e-15)
    angles = io.read(FORMATS / "scipy" / "testhdf5_7.4_GLNX86.mat").data
    assert_allclose(angles, [np.pi / 4 * np.arange(9)])
    for version in ("v6", "v7", "v7.3"):
        square = io.read(FORMATS / "MAT.jl" / f"array_{version}.mat", var="a2x2")
        assert_array_equal(square.data, [[1, 3], [4, 2]])
        assert io.read(FORMATS / "MAT.jl" / f"complex_{version}.mat").data[0, 2] == 1 + 1j
        with pytest.raises(ValueError, match="logical"):
            io.read(FORMATS / "MAT.jl" / f"logical_{version}.mat")

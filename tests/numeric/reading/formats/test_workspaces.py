"""Matlab, Octave and NumPy files, sound and damaged."""

import contextlib
import io
import pickle
import random

import h5py
import numpy as np
import pytest
from places import SUPPORT
from scipy import sparse
from scipy.io import savemat

from kronproof.numeric.reading.formats import matlab
from kronproof.numeric.reading.sources import read_variables
from kronproof.symbolic.errors import InputError

SAMPLES = SUPPORT / "matrix_files"
Q = np.array([[-3.125, 1.25, 1.875], [2.375, -2.75, 0.375], [2, 2.375, -4.375]])


def held(path):
    def plain(variable):
        value = variable.value
        return variable.what or (value.toarray() if sparse.issparse(value) else value).tolist()

    return {name: plain(variable) for name, variable in read_variables(path).items()}


@pytest.mark.parametrize("ending", ["txt", "mat"])
def test_a_workspace_that_octave_saved_is_read_in_all_its_parts(ending):
    expected = {
        "Q": Q.tolist(),
        "note": "a string",
        "k": [[3]],
        "counts": [[1, 2, 3], [4, 5, 6]],
        "sp": [[0, 1], [2, 0]],
        "I": [[2, 0], [0, 2]],
        "single_row": np.float32([[0.1, 0.2]]).tolist(),
        "MAP{2}": [[2, 0], [1, 6]],
        "life.T": [[-2, 2], [0, -2]],
        "runs(2).x": [[2, 3]],
    }
    found = held(SAMPLES / "octave" / f"octave-workspace.{ending}")
    assert {name: found[name] for name in expected} == expected


@contextlib.contextmanager
def version_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        yield file
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def marked(node, kind="double", **more):
    node.attrs.update({"MATLAB_class": np.bytes_(kind), **more})
    return node


def write_73(path):
    with version_73(path) as file:
        marked(file.create_dataset("Q", data=Q.T, compression="gzip"))
        marked(file.create_dataset("title", data=np.uint16([[104], [105]])), "char")
        marked(
            file.create_dataset("results", data=np.uint32([[1]])), "table", MATLAB_object_decode=3
        )
        life = marked(file.create_group("life"), "struct")
        marked(life.create_dataset("alpha", data=[[0.25], [0.75]]))
        columns = sparse.csc_array([[0, 1.0, 0], [2, 0, 0]])
        group = marked(file.create_group("sp"), MATLAB_sparse=np.uint64(2))
        group["data"], group["ir"], group["jc"] = columns.data, columns.indices, columns.indptr
        parts = [marked(file.create_dataset(f"#refs#/{k}", data=k * Q.T)).ref for k in (1, 2)]
        marked(
            file.create_dataset("c", data=[[part] for part in parts], dtype=h5py.ref_dtype), "cell"
        )


def test_version_73_is_read_by_columns(tmp_path):
    write_73(tmp_path / "a.mat")
    assert held(tmp_path / "a.mat") == {
        "Q": Q.tolist(),
        "title": "a string",
        "results": "a table",
        "life": "a struct",
        "life.alpha": [[0.25, 0.75]],
        "sp": [[0, 1, 0], [2, 0, 0]],
        "c": "a cell",
        "c{1}": Q.tolist(),
        "c{2}": (2 * Q).tolist(),
    }


def test_links_out_of_an_hdf5_file_are_not_followed(tmp_path):
    other, raw = str(tmp_path / "other.mat"), str(tmp_path / "raw.bin")
    write_73(other)
    Q.tofile(raw)
    with version_73(tmp_path / "a.mat") as file:
        marked(file.create_dataset("n", data=[[1.0]]))
        file["linked"] = h5py.ExternalLink(other, "Q")
        file["soft"] = h5py.SoftLink("/linked")
        stored = marked(file.create_dataset("stored", (3, 3), float, external=[(raw, 0, 72)]))
        layout = h5py.VirtualLayout((3, 3), float)
        layout[:] = h5py.VirtualSource(other, "Q", (3, 3))
        marked(file.create_virtual_dataset("virtual", layout))
        marked(file.create_dataset("c", data=[[stored.ref]], dtype=h5py.ref_dtype), "cell")
    found = held(tmp_path / "a.mat")
    assert all("not followed" in found[x] for x in ("linked", "soft", "stored", "virtual", "c{1}"))


def test_a_file_that_crashes_the_library_gets_a_message_and_the_next_is_read(tmp_path):
    savemat(tmp_path / "a.mat", {"Q": Q})
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[177] = 0x70  # The type of the numbers, which SciPy looks up in a table unchecked.
    (tmp_path / "b.mat").write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read_variables(tmp_path / "b.mat")
    assert held(tmp_path / "a.mat") == {"Q": Q.tolist()}


def test_a_file_cut_short_is_refused_though_its_first_variable_is_whole():
    file = io.BytesIO()
    savemat(file, {"Q": Q, "title": "a long enough string"})
    with pytest.raises(InputError, match="cut short"):
        matlab.read_mat(file.getvalue()[:-8])


@pytest.mark.parametrize("save", [np.save, np.savez_compressed, sparse.save_npz, None])
def test_damage_to_a_numpy_or_octave_file_is_never_a_traceback(tmp_path, save):
    file, generator, refused = io.BytesIO(), random.Random(1), 0
    if save:
        save(file, sparse.csr_array(Q) if save is sparse.save_npz else Q)
    data = file.getvalue() or (SAMPLES / "octave" / "octave-workspace.txt").read_bytes()
    for trial in range(60):
        damaged, at = bytearray(data), generator.randrange(len(data))
        damaged[at] ^= 1 << generator.randrange(8)
        (tmp_path / "a.dat").write_bytes(damaged[: at if trial % 2 else None])
        try:
            read_variables(tmp_path / "a.dat")
        except InputError:
            refused += 1
    assert refused > 15


def test_numpy_files_are_read_and_pickles_are_not(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(Q))
    np.savez(tmp_path / "b.npz", Q=Q, other=np.array([{}], object))
    sparse.save_npz(tmp_path / "c.npz", sparse.csc_array(Q))
    (tmp_path / "d.npy").write_bytes(pickle.dumps(Q))
    assert held(tmp_path / "a.npy")["a"] == held(tmp_path / "c.npz")["c"] == Q.tolist()
    assert held(tmp_path / "b.npz")["Q"] == Q.tolist()
    assert "never loaded" in held(tmp_path / "b.npz")["other"]
    with pytest.raises(InputError, match="pickle"):
        read_variables(tmp_path / "d.npy")

import numpy as np
import pytest
from scipy.io import mmwrite
from scipy.sparse import coo_array

from kronproof.numeric.reading.sources import read_variables
from kronproof.symbolic.errors import InputError

HEADER = "%%MatrixMarket matrix coordinate real general\n"
SAMPLE = HEADER + "% résumé\n2 3 2\n1 1 -0.25\n2 3 1.5e-3\n"


def read_mtx(path):
    return read_variables(path)[path.stem].value


@pytest.mark.parametrize("form", [np.array, coo_array])
@pytest.mark.parametrize("sign", [0, 1, -1], ids=["general", "symmetric", "skew"])
def test_what_scipy_writes_is_read_back(tmp_path, form, sign):
    matrix = np.random.default_rng(1).random((4, 4 if sign else 3)).round(1) ** 7
    matrix = matrix + sign * matrix.T if sign else matrix
    mmwrite(tmp_path / "a.mtx", form(matrix))
    assert np.array_equal(read_mtx(tmp_path / "a.mtx").toarray(), matrix)


@pytest.mark.parametrize(
    "data",
    [
        *(SAMPLE.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(SAMPLE.replace("\n", ending).encode() for ending in ("\r\n", "\r", " \n\n")),
        SAMPLE.upper().replace(" ", "\t").encode(),
        SAMPLE.replace("-", "−").replace(" ", "\xa0").encode(),
        SAMPLE.replace("2 3 1.5e-3\n", "2.0e+00 3 +1.5D-03 % Fortran").encode(),
    ],
)
def test_a_file_saved_another_way_gives_the_same_matrix(tmp_path, data):
    (tmp_path / "a.mtx").write_bytes(data)
    assert read_mtx(tmp_path / "a.mtx").toarray().tolist() == [[-0.25, 0, 0], [0, 0, 0.0015]]


def test_a_matrix_may_have_no_entry(tmp_path):
    (tmp_path / "a.mtx").write_text(HEADER + "2 2 0\n")
    assert read_mtx(tmp_path / "a.mtx").toarray().tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SAMPLE.replace("-0.25", "-0,25"), "line 4 is '1 1 -0,25'.* as 0.25"),
        (SAMPLE.replace("-0.25", "1/4"), "line 4 is '1 1 1/4'"),
        (SAMPLE.replace("-0.25", "1 7"), "line 4 .* a row, a column and a value"),
        (SAMPLE.replace("1 1", "0 1"), "entry 1 is at row 0, column 1.* from 1"),
        (SAMPLE.replace("1 1", "1.5 1"), "entry 1 is at row 1.5"),
        (SAMPLE.replace("2 3 2", "2 3 3"), "call for 3 entries, and it holds 2"),
        (SAMPLE.replace("2 3 2", "2 3"), "line 3 .* rows, columns and entries"),
        (SAMPLE.replace("general", "symmetric"), "line 3 .* square"),
        (SAMPLE.replace("real", "pattern"), "line 1 .* the header"),
        ("%%MatrixMarket matrix array real general\n999999999 999999999\n1\n", "it holds 1"),
        ("1 1 0.5\n", "line 1 .* the header"),
        ("", "empty"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "a.mtx").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"a.mtx: .*{message}"):
        read_mtx(tmp_path / "a.mtx")

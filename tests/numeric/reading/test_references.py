from fractions import Fraction

import numpy as np
import pytest
from scipy.io import savemat

from kronproof.numeric.reading.arrays import read_array
from kronproof.numeric.reading.faults import Faults
from kronproof.numeric.reading.references import resolve_files
from kronproof.symbolic.errors import InputError


@pytest.fixture
def resolve(tmp_path):
    savemat(tmp_path / "fit.mat", {"life": {"T": [[-0.1, 0.1], [0, -2]]}, "D0": -3, "n": 4})
    (tmp_path / "alpha.csv").write_text("0.25;0.75")

    def run(**values):
        faults = Faults("paper.toml")
        resolved = resolve_files(values, tmp_path, faults)
        faults.check()
        return {name: np.squeeze(read_array(x)).tolist() for name, x in resolved.items()}

    return run


def test_a_value_may_name_a_file_and_a_variable(resolve):
    tenth, long = Fraction(1, 10), {"file": "fit.mat", "variable": "T", "transpose": True}
    assert resolve(S="fit.mat:life.T", U=long, D_0="fit.mat", beta="alpha.csv", mu="1/10") == {
        "S": [[-tenth, tenth], [0, -2]],
        "U": [[-tenth, 0], [tenth, -2]],
        "D_0": -3,
        "beta": [0.25, 0.75],
        "mu": tenth,
    }


def test_each_bad_reference_is_reported_with_what_the_file_holds(resolve):
    with pytest.raises(InputError) as error:
        resolve(S="fit.mat", T="fit.mat:lives", U="none.csv", V={"file": "fit.mat", "varible": "n"})
    wanted = ["life.T (2 × 2)", "Did you mean life?", "cannot be read", "Did you mean variable?"]
    assert all(words in fault for words, fault in zip(wanted, error.value.faults, strict=True))

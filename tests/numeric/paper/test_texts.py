import pytest

from kronproof.numeric.paper.texts import Document
from kronproof.symbolic import InputError
from kronproof.symbolic.latex.reading.tokens import Log


def test_each_quoted_number_of_a_row_keeps_its_place():
    typed = 'a = [["1/2",  "-3e2"], ["4"]]\nb = [\n ["5", "6"]] # ["7", "8"]\nc = \'["9", "0"]\''
    top = Document("file", typed, Log()).top
    assert top == {"a": [["1/2", "-3e2"], ["4"]], "b": [["5", "6"]], "c": '["9", "0"]'}
    places = [(x.source.line, x.source.column) for x in (*top["a"][0], *top["b"][0])]
    assert places == [(1, 8), (1, 16), (3, 4), (3, 9)]


@pytest.mark.parametrize("typed", ['a = "1", "2"', '["1", "2"]', 'a = [["1", "2"] ["3", "4"]]'])
def test_quoted_numbers_out_of_place_are_no_toml(typed):
    with pytest.raises(InputError, match="not valid TOML"):
        Document("file", typed, Log())

"""Reading numbers from files as people type them. Nothing here knows any one model.

The steps are separate, so that a caller decides what a fault means:

    text.read_text         a path -> text, in whatever encoding it was saved
    document.parse_toml    text -> a dict with exact numbers; match_keys settles case and spelling
    arrays.read_matrix     a value of that dict, or a Python one -> an array of exact entries
    rows.balance_rows      that array -> rows made exact, and a sentence for each row that is off

The first three refuse bad input, and `faults.Faults` gathers the refusals into one InputError. The
functions of `rows` only return what they find.

>>> from kronproof.numeric.reading.arrays import read_matrix
>>> from kronproof.numeric.reading.toml_source import match_keys, parse_toml
>>> from kronproof.numeric.reading.faults import Faults
>>> from kronproof.numeric.reading.rows import balance_rows
>>> faults = Faults("chain.toml")
>>> keys = match_keys(parse_toml('q = "[-1 1; .5 -.4]"', faults), ["Q"], faults)
>>> with faults.at("Q"):
...     generator = read_matrix(keys["Q"])
>>> faults.check()
>>> balance_rows("Q", generator, 0)[1]
['row 2 of Q sums to 0.1, not 0. Check 0.5, -0.4.']
"""

"""Everything public in the first release keeps working.

release/surface.json is what support/surface.py printed with that release (2cffc63) installed, and
the files beside it are as that release read them.
"""

import json

import pytest
import surface

RELEASED = json.loads((surface.FILES / "surface.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def printed():
    return surface.printed()


def accepts_the_same_calls(old, new):
    def required(parameters):
        return {x for x in parameters if "=" not in x and not x.startswith(("...", "**"))}

    def name(parameter):
        return parameter.partition("=")[0].lstrip("*")

    old_places, new_places = ([name(x) for x in both if x[0] != "*"] for both in (old, new))
    return (
        new_places[: len(old_places)] == old_places
        and set(map(name, old)) <= set(map(name, new))
        and {x.lstrip("*") for x in old if "=" in x} <= {x.lstrip("*") for x in new}
        and set(map(name, required(new))) <= set(map(name, required(old)))
    )


def test_every_public_name_is_there_and_takes_the_same_calls():
    now = surface.public()
    assert RELEASED["public"].keys() - now.keys() == set()
    functions = {name: old for name, old in RELEASED["public"].items() if old is not None}
    assert {
        x: now[x] for x, old in functions.items() if not accepts_the_same_calls(old, now[x])
    } == {}


def test_every_command_has_its_flags():
    now = surface.flags()
    assert [
        (x, flag) for x, old in RELEASED["flags"].items() for flag in old if flag not in now[x]
    ] == []


def test_every_result_has_its_attributes(paper_audit):
    results = surface.results(paper_audit)
    pairs = [(kind, name) for kind, names in RELEASED["attributes"].items() for name in names]
    assert [(kind, name) for kind, name in pairs if not hasattr(results[kind], name)] == []


def test_the_audit_has_its_keys_and_its_claims(paper_audit):
    assert set(RELEASED["audit"]) - set(surface.keys(paper_audit.to_dict())) == set()
    assert set(RELEASED["claims"]) - {claim.id for claim in paper_audit.claims} == set()


@pytest.mark.parametrize("command", RELEASED["printed"])
def test_the_released_files_give_the_same_json(command, printed):
    def same(value):
        return pytest.approx(value, rel=1e-7, abs=1e-12) if isinstance(value, float) else value

    old, new = RELEASED["printed"][command], printed[command]
    assert old.keys() - new.keys() == set()
    # Sentences may be reworded, and a search may take other steps.
    fixed = [at for at, x in old.items() if " " not in str(x) and at != "/evaluations"]
    assert {at: new[at] for at in fixed} == {at: same(old[at]) for at in fixed}

"""What help() shows of every public name: a short signature and a whole numpydoc docstring."""

import doctest
import inspect
import pydoc
import re
import typing

import pytest

import pd_surveyq as sq
from pd_surveyq.accessor.grouped import GroupBy
from pd_surveyq.results.accessor import ResultMethods

ORDER = ["Parameters", "Attributes", "Returns", "Raises", "See Also", "Notes", "References"]
ORDER += ["Examples"]


def public_names():
    modules = (sq, sq.datasets, sq.simulation)
    found = {name: getattr(module, name) for module in modules for name in module.__all__}
    for owner in (GroupBy, ResultMethods, sq.SurveyAccessor, sq.simulation.Plan):
        for name, member in inspect.getmembers(owner):
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                assert found.setdefault(name, member) is member
    return {name: each for name, each in found.items() if not inspect.ismodule(each)}


PUBLIC = public_names()
every_name = pytest.mark.parametrize("name", PUBLIC)


def sections(name):
    parts = re.split(r"\n\n([A-Z][A-Za-z ]+)\n-{4,}\n", inspect.getdoc(PUBLIC[name]))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def entries(section):
    """Return the names, type and description of each entry."""
    found = re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n(?:    .*)?$)*)", section, re.MULTILINE)
    return [(names.split(", "), kind, text.strip()) for names, kind, text in found]


def parameters(name):
    each = PUBLIC[name]
    if isinstance(each, property) or (inspect.isclass(each) and issubclass(each, Exception)):
        return {}
    return {key: p for key, p in inspect.signature(each).parameters.items() if key != "self"}


@every_name
def test_no_parameter_is_missing_stale_or_without_a_type_and_a_description(name):
    found = sections(name)
    listed = entries(found.get("Parameters", found.get("Attributes", "")))
    assert sorted(key for keys, _, _ in listed for key in keys) == sorted(parameters(name))
    assert [keys for keys, kind, text in listed if not (kind and text)] == []


@every_name
def test_a_stated_default_is_the_real_one(name):
    real = parameters(name)
    for keys, kind, _ in entries(sections(name).get("Parameters", "")):
        stated = re.search(r'default ("[^"]*"|True|False|[\d.]+)$', kind)
        for key in keys if stated else []:
            # In design(), None keeps what the frame has, and a new design gets Design's default.
            default = real[key].default
            default = getattr(sq.Design, key, None) if default is None else default
            assert default == eval(stated[1]), key


@every_name
def test_the_sections_are_all_there_and_in_order(name):
    found = list(sections(name))
    assert found == [heading for heading in ORDER if heading in found]
    assert {"See Also", "Examples"} <= {*found}
    assert inspect.isclass(PUBLIC[name]) or "Returns" in found


@every_name
def test_see_also_points_at_public_names(name):
    for targets, _, _ in entries(sections(name)["See Also"]):
        assert {target.removeprefix("SurveyAccessor.") for target in targets} <= PUBLIC.keys()


@every_name
def test_an_example_prints_something(name):
    examples = doctest.DocTestParser().get_examples(sections(name)["Examples"])
    assert any(example.want for example in examples)


@every_name
def test_a_signature_has_its_types_and_help_stays_short(name):
    assert all(p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters(name).values())
    assert all(p.annotation is not p.empty for p in parameters(name).values())
    shown = pydoc.render_doc(PUBLIC[name], renderer=pydoc.plaintext)
    signatures = re.findall(r"^[ |]*\w+\(.*\)(?: from \S+)?$", shown, re.MULTILINE)
    assert max(map(len, signatures), default=0) < 350


@pytest.mark.parametrize("name", [name for name in PUBLIC if "output" in parameters(name)])
def test_a_type_checker_is_offered_every_parameter_for_each_output(name):
    overloads = typing.get_overloads(PUBLIC[name])
    assert len(overloads) == 2
    for overload in overloads:
        offered = typing.get_type_hints(overload)
        (keywords,) = typing.get_args(offered.pop("keywords"))
        assert {*offered, *keywords.__annotations__} - {"return"} == parameters(name).keys()

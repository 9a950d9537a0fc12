"""Whatever a public type holds can be named from a public module."""

import inspect
import typing

import pytest

import controllers
import netsim
import netsim.report

PUBLIC = {
    getattr(module, name)
    for module in (netsim, netsim.report, controllers)
    for name in module.__all__
    if inspect.isclass(getattr(module, name))
}
NAMED = {kind.__name__: kind for kind in PUBLIC}
"""For annotations whose types are imported only while checking."""


def classes_in(annotation):
    if inspect.isclass(annotation):
        yield annotation
    for part in annotation if isinstance(annotation, list) else typing.get_args(annotation):
        yield from classes_in(part)


def held_by(kind):
    """The annotations of its public fields, and of what its own public properties and methods give."""
    fields = getattr(kind, "model_fields", None)
    held = {name: field.annotation for name, field in fields.items()} if fields else typing.get_type_hints(kind)
    for name, member in vars(kind).items():
        function = getattr(member, "fget", None) or getattr(member, "func", None) or getattr(member, "__func__", member)
        if inspect.isfunction(function) and not name.startswith("_"):
            held[name] = typing.get_type_hints(function, localns=NAMED).get("return")
    return {name: annotation for name, annotation in held.items() if not name.startswith("_")}


def unexported(kind, public):
    ours = ("netsim.", "controllers.")
    held = ((name, each) for name, annotation in held_by(kind).items() for each in classes_in(annotation))
    return [
        f"{name}: {each.__name__}" for name, each in held if each.__module__.startswith(ours) and each not in public
    ]


@pytest.mark.parametrize("kind", sorted(PUBLIC, key=repr), ids=lambda kind: kind.__name__)
def test_a_public_type_holds_no_unexported_one(kind):
    assert unexported(kind, PUBLIC) == []


def test_the_walk_finds_types_in_unions_and_in_scenarios():
    assert unexported(netsim.Gains, PUBLIC - {netsim.FarField}) == ["far: FarField"]
    assert unexported(netsim.Files, PUBLIC - {netsim.PlanColumns}) == ["columns: PlanColumns"]

"""Whatever worked with a release still works: the API may grow, but not shrink or shift."""

import json
from pathlib import Path
from typing import NamedTuple

import pytest
from releases import api_surface

RELEASES = sorted(Path(__file__).parent.glob("*/api.json"))


class Parameter(NamedTuple):
    name: str
    place: int | None
    by_name: bool
    default: str | None


def parsed(words):
    found, positional = [], True
    for index, word in enumerate(words):
        positional = positional and not word.startswith("*")
        if word != "/" and not word.startswith("*"):
            name, _, default = word.partition("=")
            found.append(Parameter(name, len(found) if positional else None, "/" not in words[index:], default or None))
    return found


def counterpart(old, parameters):
    if old.by_name:
        return next((new for new in parameters if new.by_name and new.name == old.name), None)
    return next((new for new in parameters if new.place == old.place), None)


def catch_alls(words):
    return {word.count("*") for word in words if word.startswith("*") and word != "*"}


def broken_calls(released, present):
    before, now = parsed(released), parsed(present)
    kept = [counterpart(old, now) for old in before]
    for old, new in zip(before, kept, strict=True):
        if new is None:
            yield f"{old.name} is gone"
        elif old.place not in (None, new.place) or (new.name != old.name and new.name in [p.name for p in before]):
            yield f"{old.name} has moved"
        elif old.default not in (None, new.default):
            yield f"the default of {old.name} was {old.default} and is {new.default or 'gone'}"
    yield from (f"{new.name} is new and required" for new in now if new not in kept and new.default is None)
    yield from (f"{'*' * stars}arguments are gone" for stars in catch_alls(released) - catch_alls(present))


def breaks(released, present):
    found = []
    for key, words in released.items():
        if key not in present:
            found.append(f"{key} is gone")
        elif key.endswith("()"):
            found += [f"{key}: {each}" for each in broken_calls(words, present[key])]
        else:
            found += [f"{key}: {word} is gone" for word in words if word not in present[key]]
    return found


@pytest.fixture(scope="module")
def present():
    for extra in ("fastapi", "uvicorn", "gymnasium"):
        pytest.importorskip(extra)
    return api_surface.describe()


def test_the_first_release_is_on_record():
    assert "0.1.0" in [path.parent.name for path in RELEASES]


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.parent.name)
def test_the_api_is_compatible_with_the_release(path, present):
    found = breaks(json.loads(path.read_text()), present)
    assert not found, "\n".join(found)


def changed(before, after):
    return breaks({"f()": api_surface.parameters(before)}, {"f()": api_surface.parameters(after)})


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        (lambda a, b=1: 0, lambda a: 0, "b is gone"),
        (lambda a=1: 0, lambda b=1: 0, "a is gone"),
        (lambda a: 0, lambda a, /: 0, "a is gone"),
        (lambda a, b: 0, lambda b, a: 0, "a has moved"),
        (lambda a, b, /: 0, lambda b, a, /: 0, "a has moved"),
        (lambda a, b=1: 0, lambda a, c=2, b=1: 0, "b has moved"),
        (lambda a: 0, lambda *, a: 0, "a has moved"),
        (lambda a=1: 0, lambda a=2: 0, "the default of a was 1 and is 2"),
        (lambda a=None: 0, lambda a: 0, "the default of a was None and is gone"),
        (lambda a: 0, lambda a, *, b: 0, "b is new and required"),
        (lambda **options: 0, lambda: 0, "**arguments are gone"),
    ],
)
def test_a_broken_call_is_noticed(before, after, cause):
    assert f"f(): {cause}" in changed(before, after)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (lambda a: 0, lambda a, b=1, *, c=2: 0),
        (lambda a: 0, lambda a=1: 0),
        (lambda a, /: 0, lambda b: 0),
        (lambda *, a=1: 0, lambda a=1: 0),
        (lambda *, a=1, b=2: 0, lambda *, c=3, b=2, a=1: 0),
    ],
)
def test_a_wider_call_passes(before, after):
    assert changed(before, after) == []


def test_names_may_come_but_not_go():
    assert breaks({"m": ["a"]}, {"m": ["a", "b"], "m.b()": ["x"]}) == []
    assert breaks({"m": ["a"], "m.a()": []}, {"m": ["b"]}) == ["m: a is gone", "m.a() is gone"]

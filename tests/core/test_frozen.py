"""`@frozen` against the standard decorator."""

from dataclasses import FrozenInstanceError, dataclass, field, fields, replace
from functools import partial
from typing import ClassVar

import pytest

from bgcli.core.frozen import frozen


@frozen
class Site:
    x: float
    y: float = 0.0
    tags: tuple = field(default_factory=tuple, compare=False, repr=False)

    def __post_init__(self):
        if self.x < 0:
            raise ValueError("negative")


def test_it_behaves_as_a_frozen_dataclass():
    site = Site(1, tags=("a",))
    assert [own.name for own in fields(site)] == ["x", "y", "tags"]
    assert repr(site) == "Site(x=1, y=0.0)"
    assert site == Site(1, 0.0) != Site(1, 2.0) and hash(site) == hash(Site(x=1))
    assert replace(site, y=2).tags == ("a",) and Site(1).tags == ()
    with pytest.raises(FrozenInstanceError):
        site.x = 2
    with pytest.raises(ValueError, match="negative"):
        replace(site, x=-1)


@pytest.mark.parametrize(("values", "named"), [((), {}), ((1, 2, (), 4), {}), ((1,), {"x": 1}), ((1,), {"z": 1})])
def test_missing_spare_repeated_and_unknown_fields_are_refused(values, named):
    with pytest.raises(TypeError, match=r"Site.__init__\(\)"):
        Site(*values, **named)


@pytest.mark.parametrize("decorator", [frozen(kw_only=True), dataclass(frozen=True, kw_only=True)])
def test_a_subclass_may_use_either_decorator(decorator):
    @decorator
    class Well(Site):
        depth: float

    assert Well(1, depth=3) == Well(1, 0, depth=3) != Well(1, depth=4)
    with pytest.raises(TypeError):
        Well(1, 0, (), 3)


def test_inherited_and_redeclared_fields_are_those_of_the_standard_decorator():
    def described(decorator):
        @decorator(kw_only=False)
        class Core:
            kind: ClassVar[str] = "core"
            depth: float
            grade: float = field(default=1.0, metadata={"unit": "%"})
            notes: list = field(default_factory=list, init=False)

        @decorator(kw_only=True)
        class Split(Core):
            grade: float
            half: str = field(repr=False)

        class Labelled(Split):
            pass

        labelled = Labelled(3.0, half="left")
        labelled.label = "a"
        with pytest.raises(FrozenInstanceError):
            del labelled.depth
        declared = [(own.name, own.default, own.kw_only, dict(own.metadata)) for own in fields(Core) + fields(Split)]
        return declared, vars(labelled), Core.grade, Split.kind, hasattr(Split, "half"), Split.__match_args__

    assert described(frozen) == described(partial(dataclass, frozen=True))

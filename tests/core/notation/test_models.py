"""The model notation, templates and `model.json`."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.parameters import Free
from bgcli.core.domain.space import Space
from bgcli.core.errors import BgcliError, InputError
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.notation.covariance import read_covariance, read_warp
from bgcli.core.notation.description import Description
from bgcli.core.notation.documents import document_of
from bgcli.core.notation.expression import parse_model, write_model
from bgcli.core.notation.record import Context, split_record
from bgcli.io.documents import to_json


def free(text, space=None, **options):
    template = read_covariance(parse_model(text), space or Space(), **options)
    return {template.label(path): wish for path, wish in template.free.items()}


def test_an_expression_is_the_document_that_yaml_would_give():
    text = "nugget(0.05) + spherical(sill=0.59, scale=897, azimuth=-30) + boltzmann_gibbs(sill=fit, scale={start: 40})"
    structures = [
        {"family": "spherical", "sill": 0.59, "scale": 897, "azimuth": -30},
        {"family": "boltzmann_gibbs", "sill": "fit", "scale": {"start": 40}},
    ]
    assert parse_model(text) == {"nugget": 0.05, "structures": structures}
    assert parse_model("exponential") == parse_model("nugget() + exponential()")


def test_what_is_left_out_is_estimated_but_for_nugget_error_and_anisotropy():
    assert list(free("matern(scale=3)")) == ["sill", "nu"]
    assert list(free("spartan")) == ["nugget", "sill", "scale", "eta1"]
    assert list(free("linear() + hole(sill=1)")) == ["linear_1.slope", "hole_2.scale"]
    assert list(free("cubic(sill=1, scale=1, azimuth=10)", anisotropy=True)) == ["ratio"]
    wish = free("cubic(sill=1, scale={start: 2, min: 1, max: 9, prior: lognormal(1, 0.5)})")["scale"]
    assert wish == Free(2, 1, 9, ("lognormal", (1, 0.5)))


WHOLE = [
    ("nugget(1) + error(se^2) + spherical(sill=2, scale=3, azimuth=40, ratio=0.5) + warp(x^2, y)", Space(), 1),
    ("exponential(sill=1, scale=2, azimuth=5, dip=10, roll=3, ratio=0.5, ratio_z=0.1)", Space(3), 1),
    ("gaussian(sill=1, scale=2, azimuth=90, zonal=true)", Space(), 1),
    ("spartan(eta0=2, eta1=-1, scale=3, cutoff=4) + boltzmann_gibbs(alpha0=1, alpha1=4, eps=0.1)", Space(), 1),
    ("nugget([[1, 0], [0, 1]]) + error([0.1, 0]) + spherical(sill=[[2, 1], [1, 2]], scale=3)", Space(), 2),
    (
        "error(1) + product_sum(k=2, space=cubic(sill=1, scale=2), time=nugget(1) + hole(sill=1, scale=1))",
        Space(temporal=True),
        1,
    ),
]


@pytest.mark.parametrize(("text", "space", "variables"), WHOLE)
def test_a_model_survives_its_file_and_its_expression(text, space, variables):
    def rewritten(written):
        document, formula = Description.read(written).split_noise()
        field = ContinuousField(read_covariance(document, space, variables), read_warp(document, space))
        assert not field.free
        return field.document() | Gaussian(formula=formula).entries()

    context = Context("log", ("a", "b"), space.dim, "m", False, ("v",))
    document, read = split_record(json.loads(to_json(context.record(rewritten(text)))))
    assert read == context
    assert rewritten(document) == rewritten(write_model(document, 17)) == rewritten(text)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_every_family_can_be_recorded_and_read(family):
    model = read_covariance({"structures": [{"family": family.name}]}, Space()).model
    document, _ = split_record(json.loads(to_json(Context().record(document_of(model)))))
    assert read_covariance(document, Space()).model == model


def test_a_later_format_is_refused():
    with pytest.raises(InputError, match="Upgrade"):
        split_record({"format": 3, "nugget": 1})


WORDS = [*FAMILIES, "nugget", "error", "warp", "metric", "separable", "fit", "x", "true", "inf", "null"]
KEYS = [
    "sill",
    "scale",
    "nu",
    "dim",
    "eta0",
    "alpha0",
    "azimuth",
    "ratio",
    "zonal",
    "start",
    "min",
    "max",
    "prior",
    "space",
    "joint",
]
NUMBERS = st.sampled_from(["0", "1", "-1", "2.5", "1e999", "1e-320", "9" * 400, "'a'", "1j"])
VALUES = st.recursive(
    NUMBERS | st.sampled_from(WORDS),
    lambda inner: st.one_of(
        st.builds(
            "{}({})".format,
            st.sampled_from(WORDS),
            st.lists(st.builds("{}={}".format, st.sampled_from(KEYS), inner) | inner, max_size=3).map(", ".join),
        ),
        st.builds("{} + {}".format, inner, inner),
        st.builds("[{}, {}]".format, inner, inner),
        st.builds("{{{}: {}}}".format, st.sampled_from(KEYS), inner),
    ),
    max_leaves=6,
)
CALLS = st.builds("{}({}={}, {}={})".format, st.sampled_from(WORDS), *[st.sampled_from(KEYS), VALUES] * 2)


@settings(max_examples=1500)
@given(
    VALUES | CALLS | st.text(max_size=30), st.sampled_from([Space(1), Space(), Space(temporal=True)]), st.integers(1, 2)
)
def test_any_text_gives_a_model_or_a_bgcli_error(text, space, variables):
    with contextlib.suppress(BgcliError):
        assert read_covariance(parse_model(text), space, variables).model.errors().shape in ((1,), (variables,))

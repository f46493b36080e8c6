"""How `smooth(col)`, `random(col)`, `forest(a, b, …)` and `auto(a, b, …)` are written."""

import re
from collections.abc import Sequence

from bgcli.core.domain.places import Attributes, Axes
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.model.means.effects import LEARNT_CALLS, Classes, Effect, read_effect
from bgcli.core.names import split_outside_brackets


@frozen
class LearntTerm:
    kind: str
    effects: tuple[Effect, ...]

    @property
    def has_trees(self) -> bool:
        return self.kind in ("forest", "auto")


def read_learnt_term(term: str, axes: Axes, table: Attributes | None) -> LearntTerm | None:
    """None for a term that is linear."""
    call = re.fullmatch(rf"({'|'.join(LEARNT_CALLS)})\s*\((.*)\)", term, flags=re.DOTALL)
    if not call or len(split_outside_brackets(term, ":*-/^")) > 1 or (table is not None and table.has(term)):
        return None
    kind, texts = call[1], [_unquoted(text, table) for text in split_outside_brackets(call[2])]
    if not texts:
        raise InputError(f"In ⟨trend⟩, {term} names no covariate. Put a column in its brackets, as in {kind}(elev).")
    if kind in ("smooth", "random") and len(texts) > 1:
        apart = ",".join(f"{kind}({text})" for text in texts)
        raise InputError(f"In ⟨trend⟩, {kind} takes one covariate. Write {apart}, or together auto({call[2]}).")
    effects = tuple(read_effect(text, axes, table) for text in dict.fromkeys(texts))
    if kind == "smooth" and isinstance(effects[0], Classes):
        raise InputError(f"In ⟨trend⟩, {term} needs numbers, and has classes. Write random({effects[0].text}).")
    return LearntTerm(kind, (Classes(effects[0].text),) if kind == "random" else effects)


def spelt_out(terms: Sequence[str], covariates: Sequence[str], table: Attributes | None) -> tuple[str, ...]:
    """The terms, with all the `covariates` in the brackets of a bare `auto` or `forest`."""
    bare = [term for term in terms if term in ("auto", "forest") and not (table is not None and table.has(term))]
    if (bare := [term for term in bare if term not in covariates]) and not covariates:
        raise InputError(
            f"⟨trend={bare[0]}⟩ takes all of ⟨covariates⟩, and there are none. Give those rasters, or name columns, as "
            f"in ⟨trend='{bare[0]}(elev,dist)'⟩."
        )
    return taking(terms, bare, covariates)


def taking(terms: Sequence[str], bare: Sequence[str], covariates: Sequence[str]) -> tuple[str, ...]:
    """The terms, with the `covariates` in brackets after each of the `bare` ones."""
    names = ",".join(name if name.isidentifier() else f"`{name}`" for name in covariates)
    return tuple(f"{term}({names})" if term in bare else term for term in terms)


def _unquoted(text: str, table: Attributes | None) -> str:
    return text.strip("`") if table is not None and table.has(text.strip("`")) else text

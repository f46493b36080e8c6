"""A model of several variables for a reader: its shapes in a line, and its matrices as a table."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

_MATRIX = r"\[\[[-+.,\de\[\] ]*\]\]"


def without_matrices(expression: str) -> str:
    """`nugget([[…]]) + exponential(sill=[[…]], scale=9)` becomes `nugget + exponential(scale=9)`."""
    return re.sub(rf"\({_MATRIX}\)|\(\w+={_MATRIX}\)|\w+={_MATRIX}, |, \w+={_MATRIX}", "", expression)


def sill_rows(record: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """For each variable and then each pair, its entry in every matrix; for a pair also the correlation in all."""
    matrices = {"nugget": record["nugget"]} if isinstance(record.get("nugget"), list) else {}
    structures = record.get("structures", ())
    for number, structure in enumerate(structures, 1):
        name = structure["family"] + f" ({number})" * (len(structures) > 1)
        if matrix := next(filter(_is_matrix, structure.values()), None):
            matrices[name] = matrix
    if not matrices:
        return
    count = len(next(iter(matrices.values())))
    names = record.get("variables") or [f"variable {k + 1}" for k in range(count)]
    bounded = all("sill" in structure for structure in structures)

    def total(i: int, j: int) -> float:
        return float(sum(matrix[i][j] for matrix in matrices.values()))

    for i, j in [*zip(range(count), range(count), strict=True), *itertools.combinations(range(count), 2)]:
        spread = math.sqrt(total(i, i) * total(j, j))
        yield {
            "variables": names[i] if i == j else f"{names[i]} with {names[j]}",
            **{name: float(matrix[i][j]) for name, matrix in matrices.items()},
            "correlation": round(total(i, j) / spread, 2) if i != j and bounded and spread else None,
        }


def _is_matrix(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list)

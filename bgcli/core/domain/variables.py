"""How the results of several variables are told apart."""

from collections.abc import Sequence


def column_name(variables: Sequence[str], name: str, k: int) -> str:
    """The name of a result of variable `k`: `zinc_mean` among several variables, and `mean` for one alone."""
    return f"{variables[k]}_{name}" if len(variables) > 1 else name

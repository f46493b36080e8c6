"""What the results on a grid mean, for the formats that can say so."""

from bgcli.core.frozen import frozen


@frozen
class Legend:
    """The `variables` that the results are of, with the `units` of each, and their `classes` if they are such.

    `level`, `time` and `group` are the data's names for the axes z, time and group. `title` is the user's own.
    """

    variables: tuple[str, ...] = ()
    units: tuple[str | None, ...] = ()
    classes: tuple[str, ...] = ()
    level: str | None = None
    level_unit: str | None = None
    time: str | None = None
    group: str | None = None
    title: str = ""

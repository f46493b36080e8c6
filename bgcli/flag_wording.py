"""Messages as the terminal and a run's files word them."""

from bgcli.core.wording import worded


def as_flags(message: str) -> str:
    """The message with each setting that it mentions as a flag."""
    return worded(message, flag_text)


def flag_text(name: str, value: str | None = None) -> str:
    flag = "DATA" if name == "data" else "--" + name.replace("_", "-")
    if value is None:
        return flag
    return f"{flag}={value}" if value.startswith("-") else f"{flag} {value}"

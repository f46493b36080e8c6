"""Messages as the terminal and a run's files word them."""

import re
from collections.abc import Mapping
from typing import Any

from bgcli.core.notices import Notice, Topic
from bgcli.core.wording import worded


def as_flags(message: str) -> str:
    """The message with each setting that it mentions as a flag."""
    return worded(message, flag_text)


def notice_record(notice: Notice) -> dict[str, Any]:
    """A notice as JSON holds it."""
    return {"topic": notice.topic.value, "text": as_flags(notice.message), "settings": list(notice.settings)}


def recorded_notice(record: Mapping[str, Any]) -> Notice:
    """A notice of a run's record, with its flags as mentions of settings again."""
    message = record["text"]
    for name in record["settings"]:
        message = re.sub(rf"(?<![\w-]){flag_text(name)}(?![\w-])", f"⟨{name}⟩", message)
    return Notice(Topic(record["topic"]), message, record["warning"])


def flag_text(name: str, value: str | None = None) -> str:
    flag = "DATA" if name == "data" else "--" + name.replace("_", "-")
    if value is None:
        return flag
    return f"{flag}={value}" if value.startswith("-") else f"{flag} {value}"

"""Cautions and remarks for the user, raised wherever they arise and gathered by whoever runs the job."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum, auto

from bgcli.core.errors import counted
from bgcli.core.frozen import frozen
from bgcli.core.wording import as_keywords, settings_in

_MOST_REPEATED = 5


class BgcliWarning(UserWarning):
    """How a caution reaches a Python caller who is not listening for notices."""


class Topic(StrEnum):
    """What a notice is about, in the order of a run."""

    RUN = auto()
    FILE = auto()
    COORDINATES = auto()
    DATA = auto()
    COVARIATES = auto()
    GRAPH = auto()
    TARGETS = auto()
    MODEL = auto()
    FIT = auto()
    METHOD = auto()
    RESULT = auto()


@frozen
class Notice:
    """A `caution` is a warning, and any other notice a note. `message` is worded by whoever shows it."""

    topic: Topic
    message: str
    caution: bool

    @property
    def text(self) -> str:
        """The message for a Python caller."""
        return as_keywords(self.message)

    @property
    def settings(self) -> tuple[str, ...]:
        """The settings that the message names."""
        return settings_in(self.message)


_listener: ContextVar[Callable[[Notice], None] | None] = ContextVar("listener", default=None)


def warn(topic: Topic, message: str) -> None:
    """Say that a result needs care."""
    post(Notice(topic, message, caution=True))


def note(topic: Topic, message: str) -> None:
    """Say what was chosen on the user's behalf."""
    post(Notice(topic, message, caution=False))


def warn_of_many(cautions: Mapping[str, Sequence[Notice]], whose: Callable[[list[str]], str], rest: str) -> None:
    """Pass on the commonest `cautions` of many named jobs, each once, after `whose(names)`; count the `rest`."""
    raised: dict[Notice, list[str]] = {}
    for name, said in cautions.items():
        for notice in dict.fromkeys(said):
            raised.setdefault(notice, []).append(name)
    for notice, names in sorted(raised.items(), key=lambda item: -len(item[1]))[:_MOST_REPEATED]:
        post(Notice(notice.topic, f"{whose(names)}: {notice.message}", notice.caution))
    if len(raised) > _MOST_REPEATED:
        warn(Topic.RUN, f"{counted(len(raised) - _MOST_REPEATED, 'other warning')} came up; {rest}.")


def post(notice: Notice) -> None:
    _deliver(notice, _listener.get())


def _deliver(notice: Notice, listener: Callable[[Notice], None] | None) -> None:
    if listener is not None:
        listener(notice)
    elif notice.caution:
        warnings.warn(notice.text, BgcliWarning, stacklevel=4)


@contextmanager
def listening(listener: Callable[[Notice], None]) -> Iterator[None]:
    """Send this thread's notices to `listener` alone."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def held() -> Iterator[list[Notice]]:
    """Keep notices back in a list, to be posted later or dropped."""
    notices: list[Notice] = []
    with listening(notices.append):
        yield notices


@contextmanager
def once_each() -> Iterator[None]:
    """Of notices that differ only in their numbers, as those of a mixture's members do, pass on the first."""
    outer, seen = _listener.get(), set[str]()

    def listener(notice: Notice) -> None:
        if (wording := re.sub(r"\d[\d.,e+-]*", "", notice.message)) not in seen:
            seen.add(wording)
            _deliver(notice, outer)

    with listening(listener):
        yield


@contextmanager
def kept() -> Iterator[list[Notice]]:
    """Pass each different notice on once, and keep a list of them."""
    listed: list[Notice] = []
    outer = _listener.get()

    def listener(notice: Notice) -> None:
        if notice not in listed:
            listed.append(notice)
            _deliver(notice, outer)

    with listening(listener):
        yield listed

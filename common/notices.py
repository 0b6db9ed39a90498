"""What the user is told beside an answer. One type serves all layers."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from .errors import StrandcalWarning


class Level(StrEnum):
    """How much a notice matters. The values are those that `Check.findings` shows."""

    FAILURE = "problem"
    """The answer cannot be trusted, as when a solver did not converge."""
    WARNING = "caution"
    """The answer may be overturned, as by an input that looks mistyped. It is shown beside it."""
    NOTE = "note"
    """A limit of the answer, or a default that was taken."""


@dataclass(frozen=True)
class Notice:
    """A few plain sentences, with their level."""

    level: Level
    text: str
    topic: str = ""
    """A word for programs to select by, where the notices of a command have one."""


def failure(text: str, topic: str = "") -> Notice:
    """A notice that the answer cannot be trusted."""
    return Notice(Level.FAILURE, text, topic)


def warning(text: str, topic: str = "") -> Notice:
    """A notice of what may overturn the answer."""
    return Notice(Level.WARNING, text, topic)


def note(text: str, topic: str = "") -> Notice:
    """A notice of a limit or a default."""
    return Notice(Level.NOTE, text, topic)


class Notices(list[Notice]):
    """A list that the steps of one piece of work add to."""

    def warn(self, *texts: str) -> None:
        """Add a warning for each text."""
        self.extend(map(warning, texts))

    def note(self, *texts: str) -> None:
        """Add a note for each text."""
        self.extend(map(note, texts))


def texts(notices: Iterable[Notice], level: Level) -> list[str]:
    """The texts of one level, in their order."""
    return [notice.text for notice in notices if notice.level == level]


def warn(notices: Iterable[Notice], depth: int = 1) -> None:
    """Issue all but the notes as Python warnings, in the name of the caller `depth` calls up."""
    for text in dict.fromkeys(notice.text for notice in notices if notice.level != Level.NOTE):
        warnings.warn(text, StrandcalWarning, stacklevel=2 + depth)

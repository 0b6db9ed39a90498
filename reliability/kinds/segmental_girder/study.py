"""The study file of a segmental girder: its tables, and the rules that span them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...studies.schema import Problem
from .rules import RULES
from .tables import Tables


class Study(Tables):
    """A segmental girder."""

    @classmethod
    def checks(cls) -> Sequence[Callable[[Any], Iterable[Problem]]]:
        """The rules that span keys."""
        return RULES

"""The study file of a segmental girder: its tables, and the rules that span them."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ....datasets.errors import InputError
from ...studies.schema import Problem, file_name
from .finding_rules import FINDING_RULES
from .rules import RULES
from .tables import Tables


class Study(Tables):
    """A segmental girder."""

    @classmethod
    def with_attachments(cls, data: dict[str, Any], folder: Path) -> tuple[Any, dict[str, str]]:
        """`findings` may name an inspection log."""
        name, notes = data.get("findings"), data.get("notes", [])
        if not isinstance(name, str):
            return data, {}
        from ....datasets.reading.inspection_log import read_log

        try:
            log = read_log(folder / file_name(name).replace("\\", "/"))
        except (InputError, ValueError) as error:
            raise InputError(f"findings: {str(error).rstrip('.')}.") from None
        notes = [*notes, *log.notes] if isinstance(notes, list) else notes
        return data | {"findings": log.findings, "notes": notes}, {name: log.sha256}

    @classmethod
    def checks(cls) -> Sequence[Callable[[Any], Iterable[Problem]]]:
        """The rules that span keys."""
        return (*RULES, *FINDING_RULES)

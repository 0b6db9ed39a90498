"""The study file of a segmental girder: its tables, and the rules that span them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .....common.errors import InputError
from ....studies.schema import Attached, Rule, file_name
from .finding_rules import FINDING_RULES
from .keys import Tables
from .rules import RULES
from .section_rules import SECTION_RULES
from .years import in_ages


def _with_log(data: dict[str, Any], folder: Path) -> Attached:
    from .....datasets.reading.inspection_log import read_log

    name, built, repairs = data["findings"], data.get("built"), data.get("repairs", [])
    try:
        path = folder / file_name(name).replace("\\", "/")
        log = read_log(path, built if type(built) is int else None)
    except (InputError, ValueError) as error:
        raise InputError(f"findings: {str(error).rstrip('.')}.") from None
    repairs = repairs + log.repairs if isinstance(repairs, list) else repairs
    data = data | {"findings": log.findings, "repairs": repairs}
    return Attached(data, {name: log.sha256}, log.notices, log.unused)


class Study(Tables):
    """A bridge of segmental girders."""

    @classmethod
    def with_attachments(cls, data: dict[str, Any], folder: Path) -> Attached:
        """`findings` may name an inspection log. Its years and the study's become ages."""
        has_log = isinstance(data.get("findings"), str)
        given = _with_log(data, folder) if has_log else super().with_attachments(data, folder)
        data, notices = in_ages(given.data)
        return given._replace(data=data, notices=given.notices + notices)

    @classmethod
    def checks(cls) -> Sequence[Rule]:
        """The rules that span keys."""
        return (*RULES, *SECTION_RULES, *FINDING_RULES)

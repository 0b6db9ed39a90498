"""Which strandcal this is. Two checkouts may share a version number and differ in their results."""

import hashlib
from functools import cache
from pathlib import Path

from .. import calib, datasets, models
from ..common import files


@cache
def identity() -> str:
    """The version, with a hash of the code that an assessment runs."""
    digest = hashlib.sha256()
    for file in (files.__file__, models.__file__, datasets.__file__, calib.__file__, __file__):
        folder = Path(file).parent
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
            digest.update((folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"strandcal {files.versions()['strandcal']} (code {digest.hexdigest()[:12]})"


identity()  # now, as a worker may go on running old code after its files were upgraded

"""`kind = "stress-corrosion"`: a pitted wire cracks when K_I reaches K_ISCC (Matesová et al.)."""

from .run import run
from .study import Study

__all__ = ["Study", "run"]

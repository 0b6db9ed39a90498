"""`kind = "pitted-girder"`: pitting, a series system and CFRP repair (Dias-da-Costa et al.)."""

from .run import run
from .study import Study

__all__ = ["Study", "run"]

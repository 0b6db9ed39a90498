"""`kind = "segmental-girder"`: flexure of a girder with corroding tendons (Pillai et al. 2014)."""

from .run import run
from .study import Study

__all__ = ["Study", "run"]

"""`kind = "crack-before-failure"`: does a bonded section that loses its tendons crack in time?"""

from .run import run
from .study import Study

__all__ = ["Study", "run"]

"""The study file: its keys and their rules, and the bridge and loads that they describe.

A `Study` is the file as typed. `bridge_of` applies its findings and repairs to each tendon of each
span, and gives the `Bridge` that the rest of the package works on.
"""

from .bridge import Bridge, bridge_of
from .definition import Study

__all__ = ["Bridge", "Study", "bridge_of"]

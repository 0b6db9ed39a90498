"""The study file: its keys and their rules, and the girder and loads that they describe."""

from .definition import Study

__all__ = ["Study"]

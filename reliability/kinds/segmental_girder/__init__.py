"""`kind = "segmental-girder"`: flexure of a girder with corroding tendons (Pillai et al. 2014).

The folders are in the order of the work, and each imports only those above it:

- `study`: the keys and their rules, and the girder and loads that they describe.
- `corrosion`: the state of one tendon in one year, given the unknowns.
- `updating`: the prior of the unknowns, the findings' likelihood, and the weighted posterior.
- `probability`: the probability of failure, from the tendons' states.
- `answers`: what is derived for the user.

`run.py` calls them in that order.
"""

from .run import run
from .study import Study

__all__ = ["Study", "run"]

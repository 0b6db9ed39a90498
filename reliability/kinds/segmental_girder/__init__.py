"""`kind = "segmental-girder"`: flexure of a girder with corroding tendons (Pillai et al. 2014).

The folders are in the order of the work, and each imports only those above it:

- `study`: the keys and their rules, and the girder and loads that they describe.
- `corrosion`: the state of one tendon in one year, given the unknowns.
- `updating`: the prior of the unknowns, the findings' likelihood, and the weighted posterior.
- `probability`: the probability of failure, from the tendons' states.
- `answers`: what is derived for the user.

`run.py` calls them in that order.

An entry is one `[[tendons]]` table, or one of its `names`. A group is all the tendons of the bridge
that are alike and have the same records. A view is one span as seen from one section.

R is a strand's capacity over its MUTS, and ε the error of the model for R. The
lab's wet time is multiplied by κ_b for the bridge, and by κ_j for each tendon. λ is the rate at
which a tendon starts to corrode, and ρ how much faster than steel pits take its strength.
"""

from .run import run
from .study import Study

__all__ = ["Study", "run"]

"""NUTS. `convergence` is the entrance.

`density` has PyMC define the posterior density, and `tape` writes that graph down as a list of
operations, which `cache` keeps. `kernel` runs any such list and its gradient, so no model is ever
compiled. `search` and `whitening` shape the space in which `nuts` has nutpie move.
"""

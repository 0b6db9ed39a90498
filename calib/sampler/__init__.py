"""NUTS. `convergence` is the entrance.

`density` has PyMC define the posterior density, and `tape` writes that graph down as a list of
operations, which `cache` keeps. `kernel` runs any such list and its gradient, so no model is ever
compiled. `least_squares` and `modes` give an `approximation` of the posterior, by which `whitening`
shapes the space in which `nuts` has nutpie move.
"""

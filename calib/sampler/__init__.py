"""Sampling a posterior with NUTS, the No-U-Turn Sampler. Start at `convergence.sample`.

1. `least_squares` and `modes` find the posterior's mode, for a normal `approximation`.
2. `whitening` uses that to change variables, so that the posterior is near a standard normal.
3. `density` has PyMC define the log density. `tape` records it as a list of operations, which
   `cache` keeps and `kernel` evaluates with its gradient, so no model is ever compiled.
4. `nuts` runs nutpie on it, and `convergence` runs it again if the diagnostics fail.
"""

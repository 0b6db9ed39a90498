"""Sampling a posterior with NUTS, the No-U-Turn Sampler. Start at `convergence.sample`.

1. `least_squares`, `modes` and `other_modes` find the modes, for a normal `approximation`.
2. `whitening` uses that to change variables, so that the posterior is near a standard normal.
3. `density` defines the PyMC model, from `inputs`. `recording` puts it in that space, as a `tape`
   of operations that is checked against PyMC. `cache` keeps that, and `kernel` evaluates it with
   its gradient, so no model is compiled unless that check fails.
4. `nuts` runs nutpie on it, and `convergence` runs it again if the diagnostics fail.

`parametrisation` writes the same model for `pm.sample`, which has no whitening.
"""

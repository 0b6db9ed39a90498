"""NUTS. `convergence` is the entrance."""

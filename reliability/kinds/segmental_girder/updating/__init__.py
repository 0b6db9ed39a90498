"""Bayesian updating by importance sampling.

`prior` samples the unknowns of the whole bridge. `likelihood` gives the probability of a tendon's
findings in each sample, and `weights` multiplies those over the tendons. `posterior` resamples, so
that β need be found for a few hundred samples only. `contradiction` compares two studies by the
same weights.
"""

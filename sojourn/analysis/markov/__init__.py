"""Exact answers from Markov chains: a model's own, that of its phases, or that embedded at its general clocks."""

from sojourn.analysis.markov.obstacles import obstacle

__all__ = ["obstacle"]

"""The Optuna sampler."""

from .sampler import DirectSampler

__all__ = ["DirectSampler"]

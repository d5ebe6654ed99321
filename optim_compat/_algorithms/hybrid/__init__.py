"""Hiwa, Hiroyasu and Miki's chain of DIRECT, a genetic algorithm and SQP."""

from .method import Hybrid

__all__ = ["Hybrid"]

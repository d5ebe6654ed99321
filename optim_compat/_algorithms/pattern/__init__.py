"""The pattern searches of Aladahalli, Cagan and Shimada (2007): one search, three schedules."""

from .methods import Eps, Gps, Ops

__all__ = ["Eps", "Gps", "Ops"]

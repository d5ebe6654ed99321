"""The model search: a trust-region method on quadratic models of all the outputs.

=============  ==================================================================================
`quadratic`    fits a quadratic to every output, on one set of points and with one kernel
`goals`        say what the outputs mean, and give the merit of a point
`step`         minimizes the goal on the models, in the region, the bounds and the integer lattice
`region`       is the trust region
`search`       is the loop: fit, step, evaluate, accept or sample, stop
=============  ==================================================================================
"""

from .goals import Goal, goal_of
from .opening import inwards
from .search import MAX_VARIABLES, ModelSearch

__all__ = ["MAX_VARIABLES", "Goal", "ModelSearch", "goal_of", "inwards"]

"""How the cost, its terms and the flying attitude change in a run (Figures 36 to 45)."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from examples.slider import design
from examples.slider.study import Outcome

_READINGS = ("fly height (nm)", "pitch (µrad)", "roll (µrad)")


def draw_histories(outcomes: Mapping[str, Outcome], initial_cost: float) -> Figure:
    """Draw a column for each run: every design's cost, then the best design so far."""
    figure = Figure(figsize=(2.6 + 3 * len(outcomes), 8.5), layout="constrained")
    grid = figure.subplots(
        5, len(outcomes), sharex=True, sharey="row", squeeze=False, height_ratios=[2, 2.4, 1, 1, 1]
    )
    for (costs, terms, *attitudes), (name, outcome) in zip(grid.T, outcomes.items(), strict=True):
        values, improvements = outcome.result.history.fun, outcome.objective.improvements
        costs.loglog(np.arange(len(values)) + 1, values, ".", color="0.6", markersize=3)
        if not improvements:
            costs.set_title(f"{name}: no feasible design")
            continue
        designs = [outcome.designs_to_reach(best.cost) for best in improvements]
        costs.plot(designs, [best.cost for best in improvements], "ko", markersize=3)
        costs.set_title(f"{name}: {1 - outcome.result.fun / initial_cost:.1%} better")
        # The last best design holds until the end.
        designs, improvements = [*designs, len(values)], [*improvements, improvements[-1]]
        for term, weight in design.WEIGHTS.items():
            weighted = [weight * best.terms[term] for best in improvements]
            terms.step(designs, weighted, where="post", label=term)
        readings = np.transpose([best.attitudes for best in improvements], (2, 0, 1))
        for ax, reading in zip(attitudes, readings, strict=True):
            ax.step(designs, reading, where="post", label=[track.name for track in design.TRACKS])
    for ax, label in zip(grid[:, 0], ("cost", "weighted terms", *_READINGS), strict=True):
        ax.set_ylabel(label)
    grid[0, 0].yaxis.set_major_formatter("{x:g}")
    grid[0, 0].set_yticks([5, 10, 20, 50])
    grid[0, 0].tick_params(which="minor", labelleft=False)
    grid[1, 0].set_yscale("symlog", linthresh=1)
    grid[1, 0].set_ylim(bottom=-0.1)
    for row in grid[1:3]:
        if handles := next((ax.lines for ax in row if ax.lines), None):
            row[-1].legend(handles=list(handles), loc="center left", bbox_to_anchor=(1, 0.5))
    figure.supxlabel("designs tried", fontsize="medium")
    return figure

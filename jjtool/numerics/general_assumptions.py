"""What splitting can't do for a model that is more than a few coordinates in one bath."""

from jjtool.errors import SettingError
from jjtool.runs.run import Run

_MOST_STATE = 512  # numbers: each lane keeps a copy for each level


def check_general_splitting(run: Run) -> None:
    equations, why = run.equations, None
    if run.known.thermal:
        return
    if any(source.noise.jump for source in equations.sources):
        why = "shot and Lévy noise may leap the levels"
    elif equations.sites and (run.within or equations.uses("t")):
        why = "for a chain it finds only a steady rate, with no signal and no max_time"
    elif len(equations.state) * equations.sites > _MOST_STATE:
        why = f"a chain's state may have at most {_MOST_STATE} numbers, such as {_MOST_STATE // 2} sites with inertia"
    elif run.ramp is not None and not run.within:
        why = "along a ramp it needs a few coordinates in one bath. Sweep the bias for the rates"
    elif not run.within and any(name in equations.parameters and " " not in name for name in equations.drawn):
        why = "each draw of a parameter has a rate of its own, so times aren't exponential"
    if why:
        raise SettingError("method", f"splitting can't serve this model: {why}; or use method: direct.")

"""Whether trajectories reach a place at which a noise's gain is rough. See systems/rough_gains.py."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jjtool.accuracy.survey.lines import line_through
from jjtool.expressions.intervals import Interval, bounds
from jjtool.systems.effective_bath import effective_bath, in_one_bath
from jjtool.systems.equations import Equations
from jjtool.systems.rough_gains import jumps_in_gains, radicands


def needs_frozen_gains(equations: Equations, start: Mapping[str, float]) -> bool:
    """Return whether a gain jumps, or a root's argument may vanish within the lines through the start."""
    if (smooth := equations.smooth_form) is None:
        return False
    anywhere = Interval(-math.inf, math.inf)
    box: dict[str, Any] = dict(start) | dict.fromkeys([*equations.state, "gamma"], anywhere)
    box["t"] = Interval(0.0, math.inf)
    for axis, name in enumerate(equations.names if not (equations.uses("t") or equations.drawn_by_user) else ()):
        bath = effective_bath(equations, axis, start)
        line = line_through(in_one_bath(equations, bath, start), start, axis, bath.temperature)
        if line and all(end.reached or end.walled for end in line.ends.values()) and len(equations.names) == 1:
            box[name] = Interval(line.end(-1), line.end(1))
    lowest = float(np.min([bounds(one, box).low for one in radicands(smooth)], initial=math.inf))
    gains = [
        bounds(gain, box) for source in smooth.sources if not source.is_additive for gain in source.gains if gain != 0.0
    ]
    # Heun's scheme needs no derivative in Stratonovich's sense, so it copes with a cusp as in 1 + sqrt(abs(x)).
    is_cusp = lowest >= 0 and not smooth.is_ito and all(gain.low > 0 or gain.high < 0 for gain in gains)
    return bool(jumps_in_gains(smooth)) or not (lowest > 0 or is_cusp)

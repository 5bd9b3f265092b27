"""A mean voltage that comes from rare phase slips must have seen some of them."""

from jjtool.accuracy.findings import PASSED, Condition, Finding, warned
from jjtool.results.statistics import Statistics
from jjtool.results.window import negligible_voltage, voltage_scales
from jjtool.systems.problem import TimeAverage

#: If slips are this many times quicker than without noise, noise has put the realizations out of step with each other.
#: Together they then sample the whole slip.
_NOISE_DOMINATED = 1.5


def _confirm(result: Statistics) -> Finding:
    run, average = result.run, result.average
    scales, window = voltage_scales(run), run.problem.max_time or 0.0
    if scales.slip_time is None or not run.bias or scales.winding / scales.slip_time < negligible_voltage(run):
        return PASSED
    slips, scatter = (abs(voltage) * window / scales.winding for voltage in (average.mean, average.std))
    if scales.has_well:  # slips are independent events, so those of all realizations count
        is_seen = slips * run.sampling.realizations > 0.5 or scatter * run.sampling.realizations**0.5 > 0.5
    else:
        is_seen = slips > 1 or (scatter > slips / 2 and slips * scales.slip_time / window > _NOISE_DOMINATED)
    if is_seen:
        return PASSED
    cause = f"the window is shorter than one phase slip, which takes about {run.shown_time(scales.slip_time, 2)} here"
    return warned(f"{cause}, so the mean voltage is unreliable. Raise max_time to several times that.")


CONDITION = Condition("phase slips", lambda request: request.observes(TimeAverage), confirm=_confirm)

"""The error budget, and the limits that more than one check uses."""

#: The version of the checks. Raise it when they learn to find a wrong result: stored runs are then examined again.
CHECKS_VERSION = 6

#: Every result is to be right within this share, or to say why it may not be.
TOLERATED_BIAS = 0.01
#: Splitting is refused where a broken assumption would change the result by this share.
GROSS_BIAS = 0.05
#: Each source of error in an automatic step may take this share, so that their sum stays near the tolerated bias.
STEP_BUDGET = 0.004
#: A given step may be this many times the one that a rule allows. The bias goes with its square, and then passes 1%.
STEP_LEEWAY = 1.5
#: Rounding may change the result by this share.
TOLERATED_ROUNDING = 1e-3
#: The well lags behind a ramp. If the ramp crosses the width of the switching distribution within this many
#: relaxation times, the lag is over 1% of that width.
ADIABATIC_RELAXATIONS = 200
#: The automatic burn-in of a time average lasts at least so many relaxation times.
BURN_IN_RELAXATIONS = 16
#: A mode is neutral if its decay rate is under this share of the fastest rate, which covers the rounding of both.
NEUTRAL_SHARE = 1e-9

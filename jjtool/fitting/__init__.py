"""Maximum-likelihood estimation of a junction's parameters from measured switching currents.

`estimation.estimate` is the entry point. A `SwitchingLaw` predicts one measurement from a `Setup` of parameter values,
`Likelihood` compares the two, and `JointLikelihood` combines several measurements for the optimizer.
"""

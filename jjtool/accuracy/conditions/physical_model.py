"""The equations and the threshold must describe what their user means to measure. Only the system can tell."""

from jjtool.accuracy.findings import Condition, always, warned

CONDITION = Condition("physical model", always, lambda evidence: warned(*evidence.forms.caveats()))

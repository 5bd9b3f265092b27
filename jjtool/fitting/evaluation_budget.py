"""The bound on the work of one fit, which data that no junction can have produced would otherwise prolong."""

from jjtool.errors import SettingError

#: A fit may evaluate each measurement's likelihood this many times for each free parameter, intervals included.
EVALUATIONS_PER_PARAMETER = 4000
#: An evaluation counts once more for each time that it computes this many escape rates.
_RATES_PER_EVALUATION = 6000


class EvaluationBudget:
    """A count of the likelihood's evaluations, which ends the fit when it exceeds the limit."""

    def __init__(self) -> None:
        self.spent = 0.0
        self.limit = 0

    def allow(self, measurements: int, parameters: int) -> None:
        self.limit = EVALUATIONS_PER_PARAMETER * measurements * max(parameters, 2)

    def spend(self, rates: int) -> None:
        """Count one evaluation, which computes this many escape rates."""
        self.spent += 1 + rates / _RATES_PER_EVALUATION
        if self.spent > self.limit:
            raise SettingError(
                "data",
                f"the fit has not converged within its limit of {self.limit} evaluations of the likelihood, so these "
                "numbers may not be one junction's switching currents; check data.column and data.unit, or fit fewer "
                "parameters.",
            )

"""Validation of a fit's settings: which parameters are given, which are fitted, and which are shared."""

from jjtool.errors import SettingError
from jjtool.experiment.schema import LAB_KEYS, JunctionSettings, Settings


def check_fit_settings(settings: Settings) -> None:
    """Raise SettingError unless each parameter that the rate formula needs is either given or fitted."""
    junction, free, formula = (
        settings.junction or JunctionSettings(),
        settings.fitted_parameters,
        settings.rate_formula,
    )
    if extensions := sorted(junction.model_fields_set & {"current_phase", "parameters", "shunt"}):
        raise SettingError(
            f"junction.{extensions[0]}", "a fit's rate formulas hold only for the plain junction; remove it."
        )
    if normalized := sorted(junction.model_fields_set - set(LAB_KEYS)):
        raise SettingError(
            f"junction.{normalized[0]}", "a fit works in lab units; give capacitance and resistance instead."
        )
    if not free:
        raise SettingError("fit", "it lists nothing; give, say, [critical_current, temperature].")
    unused = {"quantum": "temperature", "tst": "resistance"}.get(formula)
    if unused in free:
        raise SettingError("fit", f"the {formula} rate doesn't depend on {unused}; take it off the list.")
    if not_fitted := [name for name in settings.shared if name not in (*free, "critical_current")]:
        raise SettingError(
            "shared", f"{not_fitted[-1]} is not fitted; add it to the list under fit, or take it off here."
        )
    for key in LAB_KEYS:
        from_files = key == "temperature" and all(data.temperature or data.group_by for data in settings.data)
        if key not in free and key != unused and not getattr(junction, key) and not from_files:
            raise SettingError(
                f"junction.{key}", "a fit needs it; give a value above zero, or add it to the list under fit."
            )

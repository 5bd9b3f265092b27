"""What a fit is asked: the ramp, what is known of the junction, and what is to be estimated."""

from jjtool.errors import SettingError
from jjtool.experiment.schema import LAB_KEYS, JunctionSettings, Settings


def check_fit_settings(settings: Settings) -> None:
    junction, free, formula = (settings.junction or JunctionSettings(), settings.estimated, settings.rate_formula)
    if added := sorted(junction.model_fields_set & {"current_phase", "parameters", "shunt"}):
        raise SettingError(f"junction.{added[0]}", "a fit's rate formulas are the plain junction's; remove it.")
    if normalized := sorted(junction.model_fields_set - set(LAB_KEYS)):
        raise SettingError(
            f"junction.{normalized[0]}", "a fit works in lab units; give capacitance and resistance instead."
        )
    if not free:
        raise SettingError("fit", "it lists nothing; give, say, [critical_current, temperature].")
    unused = {"quantum": "temperature", "tst": "resistance"}.get(formula)
    if unused in free:
        raise SettingError("fit", f"the {formula} rate doesn't depend on {unused}; take it off the list.")
    if idle := [name for name in settings.shared if name not in (*free, "critical_current")]:
        raise SettingError("shared", f"{idle[-1]} is not fitted; add it to the list under fit, or take it off here.")
    for key in LAB_KEYS:
        from_files = key == "temperature" and all(data.temperature or data.group_by for data in settings.data)
        if key not in free and key != unused and not getattr(junction, key) and not from_files:
            raise SettingError(
                f"junction.{key}", "a fit needs it; give a value above zero, or add it to the list under fit."
            )

"""The studies that an experiment file may name."""

#: Each study's module in jjtool/studies/, which defines the study under its name in capitals.
STUDIES = {
    "escape": "distribution",
    "switching": "distribution",
    "arrhenius": "arrhenius",
    "voltage": "voltage",
    "probability": "probability",
    "detection": "detection",
    "fit": "fit",
    "potential": "potential",
    "trajectories": "trajectories",
    "schedule": "schedule",
    "timing": "timing",
    "speedup": "speedup",
}

"""What a column's header says that it holds. Its unit counts before its name."""

import re
import unicodedata

from jjtool.measurements.table import Column
from jjtool.support import units

CURRENT, VOLTAGE, TIME, TEMPERATURE = units.CURRENT, units.VOLTAGE, units.TIME, units.TEMPERATURE
COUNTS, SWITCHED, TRIALS, PROBABILITY = "counts", "a number of switches", "a number of trials", "a probability"
INDEX, CONDITION, FLAG, UNKNOWN = "a running number", "a condition", "a flag", "unknown"

_SWITCH = r"sw|switch\w*|esc\w*|c|crit\w*|s|schalt\w*"
#: Patterns for a name's words, joined by spaces. The first that matches decides.
_NAMES = {
    FLAG: r"censored|valid|ok|flag|status|polarity|sign|direction",
    PROBABILITY: rf"p ?({_SWITCH})?|(.* )?(prob\w*|fraction|percent\w*|pdf|cdf|density)( .*)?",
    TRIALS: r"(n|num|number)? ?(of )?(trials|pulses|shots|attempts|repetitions|reps|tries|tot(al)?)",
    INDEX: r"(.* )?(index|idx|id|nr|no|sweep|event|shot|rep|repetition|trial|run|cycle|sample|iteration)"
    r"( no| nr| num\w*)?|#|bin( no| nr| number)?",
    SWITCHED: r"((n|num|number) ?(of )?)?(sw|switch(ed|es|ings)|successes|escape[ds])",
    COUNTS: r"(.* )?(n?counts?|cts|cnts?|n?events|occurrences?|hits|entries|anzahl|haufigkeit|weights?)( .*)?"
    r"|n|num|freq(uency)?|hist(ogram)?|number( of .*)?",
    TIME: rf".*(time|date|stamp|zeit|delay).*|t ?({_SWITCH})|x value",
    TEMPERATURE: r"(.* )?temp\w*( .*)?|t ?(bath|mc|mxc|mix|sample|fridge|base|stage)",
    VOLTAGE: rf"(.* )?(volt\w*|spannung)( .*)?|[uv] ?({_SWITCH}|b|bias|j|jj|dc|g|gate|gap|out|in|meas|th|r|\d)?",
    CURRENT: r"(.* )?(current|currents|curr|\w*strom|bias|amplitude)( .*)?"
    rf"|i ?({_SWITCH}|b|bias|dc|r|ret\w*|meas|\d)?( \w+)?",
    CONDITION: r"(.* )?(field|flux|gate|power|rate|magnet\w*|coil|attenuation|angle)( .*)?|[bh] ?[xyz]?",
}
_OF_THE_SWITCH = re.compile(rf"[iuvt] ?({_SWITCH})( .*)?|.*(switch|escape|critical|schalt).*")
_OF_SOMETHING_ELSE = re.compile(
    r".*(retrap|return|coil|magnet|flux|heater|gate|offset|leak|noise|err|std|sigma|width).*|[id] ?(r|ret|i)( .*)?"
)
_EDGES = {-1: r"left|lower|low|lo|start|from|min", 1: r"right|upper|high|hi|end|stop|to|max", 0: r"edges?"}


def normalized_name(column: Column) -> str:
    """The name without its group, case, accents and punctuation: "run/I_Sw" gives "i sw"."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.split(r"[./:](?=[^\W\d])", column.name)[-1])
    plain = unicodedata.normalize("NFKD", re.sub(r"\s*[(\[].*", "", name)).casefold()
    return " ".join(re.findall(r"[^\W_]+|#", "".join(c for c in plain if not unicodedata.combining(c))))


def column_kind(column: Column) -> str:
    if column.unit and column.unit[1] != units.FREQUENCY:
        return column.unit[1] if column.unit[1] in (CURRENT, VOLTAGE, TIME, TEMPERATURE) else CONDITION
    if column.unit:
        return CONDITION
    if column.name.rpartition("/")[2] in ("t", "T"):
        return TIME if column.name.endswith("t") else TEMPERATURE
    if is_percent(column):
        return PROBABILITY
    text = normalized_name(column)[:100]
    return next((kind for kind, pattern in _NAMES.items() if re.fullmatch(pattern, text)), UNKNOWN)


def is_percent(column: Column) -> bool:
    return "%" in column.header or "percent" in column.header.casefold()


def names_switching_value(column: Column) -> bool:
    return bool(_OF_THE_SWITCH.fullmatch(normalized_name(column)[:100])) and not names_other_current(column)


def names_other_current(column: Column) -> bool:
    """Such as a coil's, or the retrapping current."""
    return bool(_OF_SOMETHING_ELSE.fullmatch(normalized_name(column)[:100]))


def bin_edge_side(column: Column) -> int | None:
    """Of bins: -1 for their lower edges, 1 for the upper ones, 0 if it doesn't say which."""
    parts = normalized_name(column).split()
    return next((side for side, pattern in _EDGES.items() if any(re.fullmatch(pattern, p) for p in parts)), None)

"""Classification of a column by its header. A unit in the header takes precedence over the name."""

import re
import unicodedata

from jjtool.measurements.table import Column
from jjtool.support import units

# The kinds of column.
CURRENT = units.CURRENT
VOLTAGE = units.VOLTAGE
TIME = units.TIME
TEMPERATURE = units.TEMPERATURE
COUNTS = "counts"
SWITCHED = "a number of switches"
TRIALS = "a number of trials"
PROBABILITY = "a probability"
INDEX = "a running number"
CONDITION = "a condition"  # another experimental parameter, such as a field or a microwave power
FLAG = "a flag"
UNKNOWN = "unknown"

#: Only this many characters of a name are matched, which bounds the time that the patterns take.
_MAX_NAME_LENGTH = 100
#: Subscripts and words that refer to switching, as in I_sw or I_c.
_SWITCH = r"sw|switch\w*|esc\w*|c|crit\w*|s|schalt\w*"
#: For each kind, a pattern for `normalized_name`. The first that matches decides.
_NAME_PATTERNS = {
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
_SWITCHING_VALUE = re.compile(rf"[iuvt] ?({_SWITCH})( .*)?|.*(switch|escape|critical|schalt).*")
_OTHER_CURRENT = re.compile(
    r".*(retrap|return|coil|magnet|flux|heater|gate|offset|leak|noise|err|std|sigma|width).*|[id] ?(r|ret|i)( .*)?"
)
_EDGE_WORDS = {-1: r"left|lower|low|lo|start|from|min", 1: r"right|upper|high|hi|end|stop|to|max", 0: r"edges?"}


def normalized_name(column: Column) -> str:
    """Return the column's name without its group, case, accents and punctuation: "run/I_Sw" gives "i sw"."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.split(r"[./:](?=[^\W\d])", column.name)[-1])
    plain = unicodedata.normalize("NFKD", re.sub(r"\s*[(\[].*", "", name)).casefold()
    return " ".join(re.findall(r"[^\W_]+|#", "".join(c for c in plain if not unicodedata.combining(c))))


def column_kind(column: Column) -> str:
    """Return what the header says that the column holds, as one of this module's kinds."""
    if column.unit and column.unit[1] != units.FREQUENCY:
        return column.unit[1] if column.unit[1] in (CURRENT, VOLTAGE, TIME, TEMPERATURE) else CONDITION
    if column.unit:
        return CONDITION
    if column.name.rpartition("/")[2] in ("t", "T"):
        return TIME if column.name.endswith("t") else TEMPERATURE
    if is_percent(column):
        return PROBABILITY
    text = normalized_name(column)[:_MAX_NAME_LENGTH]
    return next((kind for kind, pattern in _NAME_PATTERNS.items() if re.fullmatch(pattern, text)), UNKNOWN)


def is_percent(column: Column) -> bool:
    return "%" in column.header or "percent" in column.header.casefold()


def names_switching_value(column: Column) -> bool:
    """Return whether the name refers to the moment of switching, as I_sw, V_c and "escape time" do."""
    return bool(_SWITCHING_VALUE.fullmatch(normalized_name(column)[:_MAX_NAME_LENGTH])) and not names_other_current(
        column
    )


def names_other_current(column: Column) -> bool:
    """Return whether the name is that of an unrelated current, such as a coil's or the retrapping current."""
    return bool(_OTHER_CURRENT.fullmatch(normalized_name(column)[:_MAX_NAME_LENGTH]))


def bin_edge_side(column: Column) -> int | None:
    """Return -1 if the name refers to lower bin edges, 1 to upper ones, 0 to unspecified ones, and else None."""
    parts = normalized_name(column).split()
    return next((side for side, pattern in _EDGE_WORDS.items() if any(re.fullmatch(pattern, p) for p in parts)), None)

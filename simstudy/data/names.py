"""What a column's name says of its role, in the layouts of the usual tools."""

import re


def word_set(text: str) -> set[str]:
    return set(text.split())


MEANS_FAILED = word_set("event events failed failure failures fail observed delta δ death deaths dead died uncensored")
MEANS_CENSORED = word_set("censored suspended suspension suspensions survived survivors alive runout withdrawn")
MEANS_EITHER = word_set("status state cens censor censoring indicator outcome category fs")
MEANS_UNDETECTED = word_set("nondetect nondetects nd bdl blq bloq leftcensored belowlod")
MEANS_DETECTED = {"detect", "detected"}
_FILLERS = word_set("is was right flag code type of or occurred")
_COUNTING = word_set("n no num number count")

_COUNTS = word_set("count counts quantity qty freq frequency numberinstate n number numberofunits nunits")
_PERHAPS_COUNTS = _COUNTING | word_set("counts weight weights wt w cases units items individuals freq frequency")
_ENTRY = word_set("entry enter entrytime entryage ageentry ageatentry tl tentry trunc truncation truncationtime")
_ENTRY |= word_set("lefttrunc lefttruncation lefttruncationtime lateentry delayedentry")
_IDENTIFIERS = word_set("id no nr unit index row obs subject specimen sample item serial case patient rownames")
_LIMITS = word_set("lower upper left lod loq lloq dl mdl limit lb ub xl xr tr")

# The names of two limits, by what they share: `lower_bound` and `upper_bound`, `xl` and `xr`.
_SIDES = [
    ("lower", "upper"),
    ("left", "right"),
    ("low", "high"),
    ("lo", "hi"),
    ("from", "to"),
    ("lb", "ub"),
    ("l", "r"),
]
_SIDES += [("l", "u"), ("xl", "xr"), ("lt", "rt"), ("ltime", "rtime")]
# These are an interval's limits, or with an event column a unit's entry and exit.
_SPANS = [
    ("start", "stop"),
    ("start", "end"),
    ("begin", "end"),
    ("tstart", "tstop"),
    ("time1", "time2"),
    ("time", "time2"),
]
_SPANS += [("in", "out"), ("entry", "exit"), ("enter", "exit"), ("time0", "time"), ("t0", "t")]
INSPECTED = ("lastinspected", "stateendtime")  # Weibull++


def tokens(name: str) -> list[str]:
    """Lower-case words, without a unit in brackets."""
    spaced = re.sub(r"\(.*|\[.*", "", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower().replace("/", "")
    return re.findall(r"[^\W_]+", spaced)


def words(name: str) -> set[str]:
    return set(tokens(name)) - _FILLERS


def squeezed(name: str) -> str:
    return "".join(tokens(name))


def _paired(first: str, second: str, pairs: list[tuple[str, str]]) -> bool:
    a, b = tokens(first), tokens(second)
    differing = [pair for pair in zip(a, b, strict=True) if pair[0] != pair[1]] if len(a) == len(b) else []
    return (squeezed(first), squeezed(second)) in pairs or (len(differing) == 1 and differing[0] in pairs)


def are_limits(first: str, second: str) -> bool:
    return _paired(first, second, [*_SIDES, INSPECTED])


def are_a_span(first: str, second: str) -> bool:
    return _paired(first, second, _SPANS)


def is_count(name: str) -> bool:
    return squeezed(name) in _COUNTS


def may_be_count(name: str) -> bool:
    return bool(words(name) & (_PERHAPS_COUNTS | MEANS_FAILED) or name.startswith("#")) and not words(name) & {
        "id",
        "serial",
    }


def counts_units(name: str, meanings: set[str]) -> bool:
    """As `failures`, `n.event` or `number censored` do."""
    rest = {"censored" if word == "censor" else word for word in words(name) - _COUNTING}
    return bool(rest) and rest <= meanings


def is_entry(name: str) -> bool:
    return squeezed(name) in _ENTRY


def is_identifier(name: str) -> bool:
    return bool(words(name) & _IDENTIFIERS)


def may_be_limit(name: str) -> bool:
    return bool(set(tokens(name)) & (_LIMITS | {"entry", "truncation"}))

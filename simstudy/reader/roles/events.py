"""A column that says how each unit's value is to be taken."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from simstudy.errors import InputError
from simstudy.reader.cells import names
from simstudy.reader.cells.columns import Column, Kind, code_of
from simstudy.reader.options import NONE, Answer, Doubt


class Event(IntEnum):
    """The first four in the numbers of R's survival package."""

    RIGHT = 0
    FAILED = 1
    LEFT = 2
    INTERVAL = 3
    CENSORED = 4  # on a side that the code does not name


Meanings = dict[str, Event]
SURVIVAL = {str(value): Event(value) for value in range(4)}
SURPYVAL = {"0": Event.FAILED, "1": Event.RIGHT, "-1": Event.LEFT, "2": Event.INTERVAL}
BLANK = "blank"  # the code of an empty cell

_FAILURE_WORDS = names.word_set(
    "failed failure fail event dead death died deceased observed exact uncensored complete detected detect broken "
    "ausfall ausgefallen defekt bruch verstorben falla fallo falló fallado fallada falha falhou muerto óbito panne "
    "défaillance défaillant décédé guasto rotto uszkodzony arızalı отказ 失效 故障 死亡"
)
_RUNNING_WORDS = names.word_set(
    "rightcensored suspended suspension survived alive running runout stillrunning inservice unfailed notfailed "
    "nofailure didnotfail läuft inbetrieb durchläufer lebt suspendido suspensión suspenso suspensão funcionando "
    "enservicio vivo enservice suspendu vivant sospeso inservizio работает 运行 未失效 生存"
)
_CENSORED_WORDS = names.word_set(
    "censored censor cens zensiert censuré censurado censurada censura censurato gecensureerd 删失 截尾 打ち切り"
)
_WORDS = (
    dict.fromkeys([*_FAILURE_WORDS, *"fde=", "==", NONE], Event.FAILED)
    | dict.fromkeys([*_RUNNING_WORDS, *"sr+>", "rc", "right"], Event.RIGHT)
    | dict.fromkeys([*_CENSORED_WORDS, "c"], Event.CENSORED)
    | dict.fromkeys([*names.MEANS_UNDETECTED, "undetected", "left", "lc", "<", "<="], Event.LEFT)
    | dict.fromkeys(["interval", "intervalcensored", "ic"], Event.INTERVAL)
)
_TELLING = {*_RUNNING_WORDS, *_CENSORED_WORDS, "leftcensored", "intervalcensored", "nd"}
# A laboratory's: not detected, estimated, or found in the blank too. Most results have none.
_SIGNS = {"<": Event.LEFT, "<=": Event.LEFT, "nd": Event.LEFT, ">": Event.RIGHT, ">=": Event.RIGHT, "=": Event.FAILED}
_QUALIFIERS = _SIGNS | dict.fromkeys(["u", "uj"], Event.LEFT) | dict.fromkeys([*"jbed", "j+", "jb"], Event.FAILED)
_YES = names.word_set("1 true yes y t wahr ja vrai oui verdadero sí sim vero да 是")
_NO = names.word_set("0 false no n f falsch nein nee faux non falso não нет 否")
_HINTS = names.word_set(
    "still ongoing working operating operational intact surviving survivor lost unbroken withdrawn censored suspended "
    "running alive living runout scheduled preventive stopped terminated reached detection noch intakt activo "
    "operativo ativo"
)
_PERHAPS_RUNNING = _HINTS | names.word_set("active actif open ok good")
_OF_THE_RECORD = names.word_set("approved provisional final preliminary validated verified estimated")
_MOST_STATUSES = 4


def _is_qualifier(column: Column) -> bool:
    """A U could also stand for uncensored or up, but then the other rows would have a code of their own."""
    codes = column.codes
    if codes <= _SIGNS.keys():
        return bool(codes - {"="})
    is_named = names.has(column.name, names.QUALIFIERS)
    marks_some = Event.LEFT in map(_QUALIFIERS.get, codes) and (is_named or "" in column.levels[1] or "=" in codes)
    return marks_some and codes <= _QUALIFIERS.keys() and not names.has(column.name, names.MEANS_EITHER)


def _detects(column: Column, others: Sequence[Column]) -> bool:
    """ProUCL puts D_Lead beside Lead, with 0 for a non-detect."""
    return column.name[:2].lower() == "d_" and column.name[2:].lower() in [other.name.lower() for other in others]


def is_event_column(column: Column, others: Sequence[Column]) -> bool:
    words = names.words(column.name)
    is_named = bool(words & (names.MEANS_FAILED | names.MEANS_CENSORED | names.MEANS_EITHER))
    is_about_detection = names.squeezed(column.name) in {"e", *names.MEANS_UNDETECTED, *names.MEANS_DETECTED}
    is_about_detection = is_about_detection or _detects(column, others)
    if (column.is_numeric and not (is_named or is_about_detection)) or not (codes := column.codes):
        return False
    if column.is_numeric and names.counts_events(column.name) and not codes <= {"0", "1"}:
        return False
    if _is_qualifier(column) or (codes <= _YES | _NO and is_about_detection):
        return True
    if column.is_numeric:
        has_own_codes = any("cens" in word for word in words) and column.is_repetitive and "" not in column.levels[1]
        return is_named and (codes <= {"-1", "0", "1", "2", "3"} or has_own_codes)
    return bool(codes & _TELLING) or codes == {"f", "s"} or (is_named and bool(codes & {*_WORDS, *_YES, *_NO}))


def has_codes(column: Column, given: Sequence[object]) -> bool:
    """Whether a column of a few repeated codes holds all of these."""
    wanted = {code_of(part) for code in given for part in str(code).split(",")}
    return len(column.codes) < len(column.sample) and wanted <= column.codes


def is_yes_or_no(column: Column) -> bool:
    codes = column.codes
    return len(codes) == 2 and (bool(codes & _YES and codes & _NO) or codes == {"f", "c"})


def speaks_of_events(column: Column) -> bool:
    """Whether its header or some of its cells hint at failures and censoring, without settling which is which."""
    codes, name = column.codes, column.name
    is_about_failure = names.has(name, names.MEANS_FAILED | {"mode", "cause"})
    if column.kind is Kind.DATE:
        return is_about_failure and any(np.isnan(days).any() for days in column.days.values())
    blanks = [column.spelling(level) for level, cell in enumerate(column.levels[1]) if not cell] if codes else []
    if len(codes) + bool(blanks) == 1 or (codes <= _OF_THE_RECORD and codes):
        return False
    if column.is_numeric:
        return (bool(blanks) and codes == {"1"}) or ("0" in codes and is_about_failure) or names.may_be_status(name)
    words = {word for cell in set(column.sample) for word in names.tokens(cell)}
    is_place = all(re.fullmatch("[A-Z]{2}", cell) for cell in column.sample) and "ok" not in codes
    is_status = names.may_be_status(name) and 0 < len(codes) <= _MOST_STATUSES and not is_place
    is_status = is_status or (
        is_about_failure and (bool(blanks) or (len(codes) == 2 and not names.has(name, {"mode"})))
    )
    is_mark = "" in blanks and (bool(codes & {"u", "nd", "<"}) or (len(codes) == 1 and codes <= {*"x*+†cs", *_YES}))
    return is_status or is_mark or "nd" in codes or bool(words & (_FAILURE_WORDS | _HINTS) - {"complete"})


def by_presence(column: Column) -> Meanings:
    return dict.fromkeys(_cell_codes(column), Event.FAILED) | {BLANK: Event.RIGHT}


def _cell_codes(column: Column) -> list[str]:
    return [code_of(cell) if cell else BLANK for cell in column.levels[1]]


def failure_answers(column: Column, may_be_left: bool) -> list[Answer]:
    """Each choice of codes that could mark the failures, the likeliest first."""
    spelled = {code: cell or BLANK for code, cell in zip(_cell_codes(column), column.levels[1], strict=True)}
    if column.kind is Kind.DATE or not column.codes:
        return [{"event": column.key}] if column.kind is Kind.DATE else []
    codes = sorted(spelled, reverse=not any(word.startswith("cen") for word in names.words(column.name)))
    runs = {c for c in codes if _WORDS.get(c, 1) != Event.FAILED or names.has(spelled[c], _PERHAPS_RUNNING)}
    runs |= {BLANK} if len(codes) > 2 else set()
    choices = [[c for c in codes if c not in runs]] if runs & {*codes} and not is_yes_or_no(column) else []
    choices += [[c for c in codes if c in _FAILURE_WORDS]] + [[code] for code in codes]
    choices += [[other for other in codes if other != code] for code in reversed(codes)]
    choices = [choice for choice in choices if not {*choice} & (_RUNNING_WORDS | _CENSORED_WORDS)]
    sides = [{}, {"censored": "left"}] if may_be_left else [{}]
    return [
        {"event": column.key, "failure": [spelled[code] for code in choice]} | side
        for side in sides
        for choice in dict.fromkeys(map(tuple, choices))
        if choice
    ]


def read_meanings(
    column: Column, others: Sequence[Column], failure: Sequence[object] | None, known: Meanings | None
) -> Meanings | None:
    """None where the user must say. `failure` has the codes that the user gave, and `known` those of a tool."""
    codes = set(_cell_codes(column))
    is_left = _detects(column, others) or _is_about_non_detects(column.name)
    rest = Event.LEFT if is_left else Event.CENSORED
    if failure:
        return _as_told(column, codes, failure, _QUALIFIERS if _is_qualifier(column) else _WORDS, rest)
    if _is_qualifier(column):
        return _QUALIFIERS | {BLANK: Event.FAILED}
    if column.is_given and codes & {"left", "right"}:  # where `none` or None stands for an exact value
        return _WORDS | {BLANK: Event.FAILED} if codes - {BLANK} <= _WORDS.keys() else None
    if len(codes) == 2 and BLANK in codes and column.is_text:  # only some rows are marked
        return _WORDS | {BLANK: Event.FAILED} if codes & _TELLING else None
    codes -= {BLANK}
    if known and codes <= known.keys():
        return known
    words = names.words(column.name) - {"status", "indicator"}
    if not (codes <= _YES | _NO and (codes != {"f"} or words & names.MEANS_CENSORED)):
        return _WORDS if codes <= _WORDS.keys() else None
    is_censoring = words - {"left"} <= names.MEANS_CENSORED or (codes.isdisjoint("01") and words <= {"cens", "censor"})
    if _detects(column, others) or (words and words <= {"e", *names.MEANS_FAILED, *names.MEANS_DETECTED}):
        failing = _YES
    elif (words and is_censoring) or names.squeezed(column.name) in names.MEANS_UNDETECTED:
        failing = _NO
    else:
        return None
    # NADA's CuCen and the like have been used for either side.
    return None if "cen" in words else dict.fromkeys(codes, rest) | dict.fromkeys(failing, Event.FAILED)


def _is_about_non_detects(name: str) -> bool:
    return names.squeezed(name) in names.MEANS_UNDETECTED | names.MEANS_DETECTED or "left" in names.words(name)


def _as_told(column: Column, codes: set[str], failure: Sequence[object], words: Meanings, rest: Event) -> Meanings:
    failing = set()
    for given in failure:
        parts = [str(given)] if code_of(str(given)) in codes else str(given).split(",")
        for code in (code_of(part) or BLANK for part in parts):
            spellings = {code} & codes or next((group for group in (_YES, _NO) if code in group), set()) & codes
            if not spellings:
                place = f"{column.notation.source}, column '{column.key}'"
                raise InputError(f"{place} has no code '{code}', only {_listing(column)}.")
            failing |= spellings
    if failing == {"0"} and {"-1", "1"} <= codes <= SURPYVAL.keys():
        return SURPYVAL
    # Where another code stands for censoring, a blank says nothing.
    others = codes - failing - {BLANK}
    if any(code in _YES | _NO or code.isdigit() or words.get(code, 1) != Event.FAILED for code in others):
        codes = codes - {BLANK}
    # A failure from another cause ends the watch, as censoring does.
    meanings = {code: rest if words.get(code, 1) in (Event.FAILED, Event.CENSORED) else words[code] for code in codes}
    return meanings | dict.fromkeys(failing, Event.FAILED)


def _listing(column: Column) -> str:
    return ", ".join(sorted({cell[:40] or BLANK for cell in column.levels[1]})[:8])


def codes_doubt(column: Column, may_be_left: bool) -> Doubt:
    place, listing = f"{column.notation.source}, column '{column.key}'", _listing(column)
    answers = failure_answers(column, may_be_left)
    if column.is_given:
        answers = [{key: value for key, value in answer.items() if key != "event"} for answer in answers]
    hint = "" if answers else " Name it with --failure."
    return Doubt(f"{place}: which of its codes ({listing}) marks a failure?{hint}", [*answers, {"event": NONE}])


def read_events(column: Column, meanings: Meanings) -> np.ndarray:
    """Each cell's `Event`, or -1 where it says nothing."""
    return column.by_row(np.array([meanings.get(code, -1) for code in _cell_codes(column)], dtype=np.int8))

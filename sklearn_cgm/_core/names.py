"""The names that people give to columns and units. The readers and the estimators share them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from sklearn_cgm._core.notes import Argument

SIGNALS = ("glucose", "heart_rate")
EVENTS = ("carbs", "meal", "bolus")  # logs whose amounts add up within a slot
LOGS = (*EVENTS, "basal")
FLAGS = ("censored", "imputed")
COLUMNS = (*SIGNALS, *LOGS, *FLAGS)

MG_DL, MMOL_L = "mg/dL", "mmol/L"
MG_DL_PER_MMOL_L = 18.016
# No sensor reads above 33.3 mmol/L, and nobody lives below 34 mg/dL for half a recording.
LARGEST_MMOL = 34.0

_UNIT = "( (in )?(mg( per)? dl|mmol( per)?( l)?))?"
GLUCOSE_WORD = (
    "(glu[ck]os|glyc[ae]+m|glic[eo]|glucem|glukoz|blood sugar|blutzucker|глюкоз|血糖|葡萄糖)"
)
_NOT_A_READING = (
    "(?!.*(rate|change|trend|target|calib|scan|strip|finger|manual|meter|unit|type|time|date|flag|"
    "source|status|mean|average|imputed|predict|forecast|limit|alert|threshold|count|"
    "index|load|variab|avg|median|infus|tablet|goal|delta|slope|velocity))"
)
_NOT_A_HEART_RATE = (
    "(?!.*(variab|rest|max|min\\b|minim|mean|av(era)?g|zone|conf|recover|reserve|target|walk|"
    "time|date|source|status|type|unit|quality|context))"
)
_PERSON = "(subj(ect)?|patient|participant|person|user|pt|case|individual|proband|volunteer)"
PERSONAL_NAME = "((patient|full|first|last|subject|participant) )?name|mrn|e mail"

ELAPSED = ("elapsed_milliseconds", "elapsed_seconds", "elapsed_minutes", "elapsed_hours")

# For each column, patterns from the surest to the least sure.
NAME_PATTERNS = {
    "subject": [
        "subject",
        f"{_PERSON} (id|identifier|no|nr|number|code|(id|code) (no|nr|number))|usubjid",
        f"{_PERSON}|[ps]id",
        "id|study id|record(ing)? id|unique id",
        PERSONAL_NAME,
    ],
    "date": ["date|day|datum|fecha|data|dato|日期", "(?!.*(birth|time))(date .*|.* date)"],
    "time": [
        "time",
        "time stamp|date time",
        "(display|local|device|event) (date )?(time|time stamp|tm|dt tm)|.*time local",
        "ts|dt|uhrzeit|zeit(stempel|punkt)?|heure|horodatage|hora|ora|tijd|tid|时间|時刻|время",
        "(?!.*(zone|elapsed|since|birth)).*(time|dt tm|dtc).*|"
        "(reading|device|event|local|meter) tm",
    ],
    "glucose": [
        f"glucose{_UNIT}",
        "(sensor glu(cose)?|udt cgms|cgm|sgv|sg|egv|gl|glu|gluc|cbg)"
        f"( (val(ue)?|glucose|reading|level))?{_UNIT}",
        f"{_NOT_A_READING}.*(sensor|cgm|histor|interstitial).*{GLUCOSE_WORD}.*",
        f"{_NOT_A_READING}.*{GLUCOSE_WORD}.*",
        f"(bgl?|bz|bs)( (value|level|reading))?{_UNIT}",
        "(sensor )?((value|reading|result|level|wert)s? (in )?)?(mg( per)? dl|mmol( per)?( l)?)",
    ],
    "heart_rate": [
        "heart rate( bpm| (beats|count)( per)? min(ute)?)?",
        "(hr|pulse?|herzfrequenz)( bpm)?|bpm",
        "(pulse rate|(heart rate|hr) value|value|reading|heart) bpm|beats per minute|pulse rate|"
        "(heart rate|hr) value|frequence cardiaque|frecuencia cardiaca|hartslag|心率|心拍数",
        f"{_NOT_A_HEART_RATE}.*heart rate.*",
    ],
    "carbs": ["(carbs?|carbohydrates?|cho|carb (input|size|intake)|ch gr)( g| grams)?"],
    "meal": ["meal"],
    "bolus": [
        "(insulin )?bolus( insulin| dose| volume delivered)?( i?u| units)?",
        "((fast|rapid)( acting)? insulin|insulin fast|total bolus insulin delivered)( i?u| units)?",
    ],
    "basal": ["basal( rate)?( (i?u|units)( per)? (hr?|hour))?"],
    "utc_offset": [
        "utc offset",
        "(start )?(utc|gmt|tz|(time )?zone) offset"
        "( (in )?(h(ou)?rs?|h|min(ute)?s?|s(ec(ond)?s?)?|ms))?",
        "time offset|offset (from )?utc",
    ],
    "tz": ["tz", "(iana )?(time zone|tz)( (name|id))?"],
    "censored": ["censored"],
    "imputed": ["imputed"],
}


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents or signs: ``Gerät (mg/dL)`` gives ``gerat mg dl``."""
    letters = unicodedata.normalize("NFKD", text.replace("ï»¿", "")).casefold()
    letters = "".join(char for char in letters if not unicodedata.combining(char))
    letters = re.sub(r"[(\[][#1]?/min\b", " bpm", letters)  # or else it would read as a minimum
    return re.sub(r"[\W_]+", " ", letters).strip()


def words_of(text: str) -> str:
    """The `plain` text, with words also parted at capitals: ``HeartRate`` gives ``heart rate``."""
    text = re.sub("(?<=[Mm]g.d)L|(?<=[Mm]gd)L", "l", text)
    return plain(re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text))


def unit_in(text: Any) -> str | None:
    """The glucose unit that a column's name or a cell mentions."""
    words = plain(str(text))
    if re.search("mmol|ммоль|毫摩", words):
        return MMOL_L
    return MG_DL if re.search("mg ?(per ?)?dl|мг дл|毫克", words) else None


def matching(plain_names: Sequence[str], pattern: str) -> list[int]:
    """The positions of the `plain` names that fit `pattern`, in which a space is optional."""
    return list(_matching(tuple(plain_names), pattern))


def surest(names: Sequence[Any], patterns: Sequence[str]) -> list[int]:
    """The positions of the `names` that fit the first of the `patterns` that any of them fits."""
    words = [plain(str(name)) for name in names]
    return next(filter(None, (matching(words, pattern) for pattern in patterns)), [])


@lru_cache(maxsize=4096)
def is_name_for(name: str, *roles: str) -> bool:
    """Whether `name` is one that people give to a column with any of the `roles`."""
    return any(surest([name], NAME_PATTERNS[role]) for role in roles)


def naming(role: str, name: Any = ...) -> Argument:
    """The argument with which a user says that the column `name` has a `role`, for a message."""
    return Argument("columns", {role: name})


def says_local(name: Any) -> bool:
    """Whether a column's name says that its times are on the person's own clock."""
    return bool(re.search(r"\b(local|display|device) ?(date|time|dt|tm|$)", words_of(str(name))))


@lru_cache(maxsize=8192)
def _matching(plain_names: tuple[str, ...], pattern: str) -> tuple[int, ...]:
    wanted = re.compile(pattern.replace(" ", " ?"))
    return tuple(position for position, name in enumerate(plain_names) if wanted.fullmatch(name))

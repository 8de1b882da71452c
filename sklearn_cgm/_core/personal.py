"""The one filter of personal details, which must reach no output."""

import re
from pathlib import PurePath

import pandas as pd

from sklearn_cgm._core.cells import first_filled
from sklearn_cgm._core.names import words_of

# What is named for a part of the study is no person.
_OF_THE_STUDY = re.compile(
    r"\b(arm|group|treatment|drug|site|cent(er|re)|cohort|study|trial|visit|period|phase) ?name\b"
)
_PERSONAL = re.compile(
    r"name|naam|navn|namn|apellido|cognome|prenom|birth|brth|geburt|geboorte|naissance|nacimiento|"
    r"nascita|mail|phone|telefo|add?ress|anschrift|post(al)? ?code|zip ?code|serial|transmitter|"
    r"passport|insurance (id|no|num)|social security|medical record|next of kin|氏名|姓名|生年月日|"
    r"\b(born|d ?o ?b|nom|nombre|nome|initials?$|mrn|ssn|nhs\w*|zip|plz|tel|mobile|cell|fax|street|"
    r"city|town|contact|guardian|notes?|comments?|remarks?|description|text|lat(itude)?|"
    r"lon(gitude)?|(device|sensor) id|patient info|"
    r"(hospital|chi|national|health|medicare|chart|personal)( \w+)? ?(id|no|nr|num|number))\b"
)
_E_MAIL = re.compile(r"\w(@|%40|_at_)[\w-]+[._][a-z]{2,}", re.I)


def is_personal(name: object, cells: pd.Series | None = None) -> bool:
    """Whether a column may identify somebody, by its `name` or by its first `cells`.

    >>> [is_personal(name) for name in ("Surname", "NHS number", "D.O.B.", "Site name", "arm")]
    [True, True, True, False, False]
    """
    if _PERSONAL.search(_OF_THE_STUDY.sub("", words_of(str(name)))):
        return True
    return cells is not None and any(map(_E_MAIL.search, first_filled(cells, 50)))


def names_somebody(path: str | PurePath) -> bool:
    """Whether a file's or folder's own name is an e-mail address, or that of a Fitbit's owner."""
    path = PurePath(path)
    return bool(_E_MAIL.search(path.name)) or path.parent.name.lower().startswith("myfitbitdata")

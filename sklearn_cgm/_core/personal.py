"""The one filter of personal details, which must reach no output."""

import re
from pathlib import PurePath

import pandas as pd

from sklearn_cgm._core.cells import first_filled
from sklearn_cgm._core.names import words_of

# What only sounds personal: the names of a study's parts, and some clinical measures.
_OF_THE_STUDY = re.compile(
    r"\b(arm|group|treatment|drug|site|cent(er|re)|cohort|study|trial|visit|period|phase|sensor|"
    r"pump|insulin|clinic|hospital|country|region|stratum) ?(name|description|text)\b|"
    r"birth ?weight|(beta|islet) cell"
)
_PERSONAL = re.compile(
    r"name|naam|navn|namn|apellido|cognome|prenom|birth|brth|geburt|geboorte|naissance|nacimiento|"
    r"nasci[tm]|mail|phone|telefo|add?ress|anschrift|post(al)? ?code|zip ?code|serial|transmitter|"
    r"passport|insurance (id|no|num)|social security|medical record|next of kin|氏名|姓名|生年月日|"
    r"personn?umm|selsnumm|versicher|codice fiscale|health card|password|住所|地址|電話|电话|"
    r"\b(born|d ?o ?b|yob|bday|geb|ddn|fecha nac|nom|nombre|(sobre)?nome|nazwisko|imie|фамилия|"
    r"(etu|suku)nimi|(initial(s|es|en)?|(subj|pt|pat) ?init)$|mrn|ssn|nhs\w*|nhi|bsn|cpr|cpf|dni|"
    r"pesel|imei|zip|plz|eircode|tel|mob(ile?)?|movil|handy|cell?(ulare?)?|whats ?app|fax|courriel|"
    r"correo|addr\d?|direccion|indirizzo|stra(ss|at)e?|wohnort|street|city|town|contact|guardian|"
    r"notes?|comments?|remarks?|description|text|lat(itude)?|lon(gitude)?|login|s ?n$|"
    r"(device|sensor) id|patient info|"
    r"(hosp(ital)?|chi|pas|national|health|medica(re|id)|chart|personal)( \w+)? ?"
    r"(id|no|nr|num|number))\b|"
    r"^(first|last|given|family|patient|participant|parent|mother|father|care(give)?r|chi)$"
)
_PHONE = re.compile(r"\+\d[-\d ()]{8,}|\(?\d{3}\)?[- ]\d{3}[- ]\d{4}")  # or an NHS number
_E_MAIL = re.compile(r"\w(@|%40|_at_)[\w-]+[._][a-z]{2,}", re.I)


def is_personal(name: object, cells: pd.Series | None = None) -> bool:
    """Whether a column may identify somebody, by its `name` or by its first `cells`.

    >>> [is_personal(name) for name in ("Surname", "NHS number", "D.O.B.", "Site name", "arm")]
    [True, True, True, False, False]
    """
    if _PERSONAL.search(_OF_THE_STUDY.sub("", words_of(str(name)))):
        return True
    first = [] if cells is None else first_filled(cells, 50)
    return any(_E_MAIL.search(cell) or _PHONE.fullmatch(cell) for cell in first)


def names_somebody(path: str | PurePath) -> bool:
    """Whether a file's or folder's own name is an e-mail address, or that of a Fitbit's owner."""
    path = PurePath(path)
    return bool(_E_MAIL.search(path.name)) or path.parent.name.lower().startswith("myfitbitdata")

"""Public cohorts, downloaded from their makers."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from sklearn_cgm._core.any_imputer import take_rows
from sklearn_cgm._core.progress import track

_HOST = "https://raw.githubusercontent.com"
_SECONDS_OF_SILENCE = 30


@dataclass(frozen=True)
class _Source:
    repository: str
    commit: str
    # The repository's folder for the files whose names begin so.
    folders: Mapping[str, str]
    # What the readers need to be told of those files.
    reading: Mapping[str, Any]
    logs: Sequence[str] = ()  # those that its people kept

    def folder_of(self, name: str) -> str | None:
        return next((at for start, at in self.folders.items() if name.startswith(start)), None)

    def address(self, host: str, name: str) -> str:
        return f"{host}/{self.repository}/{self.commit}/" + quote(f"{self.folder_of(name)}/{name}")


_SOURCES = {
    "adolescents": _Source(
        "ictinnovaties-zorg/dataset-diabetes-adolescents-time-series-with-heart-rate",
        "36379d9397d05bb00ac20cf91a5a2b648fecfafe",
        {"Abbott": "data-csv"},
        # Its "Local date" is a day ahead after 23:00 in summer, so only the ISO times will do.
        # They lack their offset in the hour that autumn repeats, which the zone supplies.
        {
            "columns": {
                "subject": "Subject code number",
                "time": "Local datetime [ISO8601]",
                "glucose": "Historic Glucose [mmol/l]",
            },
            "tz": "Europe/Amsterdam",
        },
    ),
    "t1d_uom": _Source(
        "sharpic/ManchesterCSCoordinatedDiabetesStudy",
        "c4726b26bea2f182e53f5d6501b8cec55296dc93",
        {
            "UoMGlucose": "Glucose Data",
            "UoMBasal": "Insulin Data/Basal Data",
            "UoMBolus": "Insulin Data/Bolus Data",
            "UoMNutrition": "Nutrition Data",
        },
        {"dayfirst": True},
        ("carbs", "bolus", "basal"),
    ),
}


def fetch_cgm(
    name: str,
    data_home: str | os.PathLike[str] | None = None,
    mirror: str | None = None,
    *,
    subjects: Sequence[str | int] | None = None,
) -> pd.DataFrame:
    """Download a public cohort, check its digests, keep it, and read it.

    Both cohorts have type 1 diabetes, and are under the licence CC BY 4.0
    (https://creativecommons.org/licenses/by/4.0/), so credit their makers in what you publish.

    ``"adolescents"``
        Adolescents in the Netherlands, with up to three months of FreeStyle Libre readings at 15
        minutes, in the zone Europe/Amsterdam. From the repository
        ictinnovaties-zorg/dataset-diabetes-adolescents-time-series-with-heart-rate, 2021.
        No shipped weights learned from it, so it is a fair test of every imputer.
    ``"t1d_uom"``
        T1D-UOM: 17 adults at 5 or 15 minutes, most with carbs and boluses, and some with a pump's
        basal. From Alsuhaymi et al., University of Manchester, 2025, doi:10.5281/zenodo.15169263.
        The weights of `CGMImputer` learned from most of them, so its scores here flatter it.

    Parameters
    ----------
    name : {"adolescents", "t1d_uom"}
        The cohort.
    data_home : path, optional
        The files are kept in a folder `name` in here, and are not downloaded again while their
        digests hold. By default ``sklearn-cgm`` in the user's cache folder.
    mirror : str, optional
        An address that stands in for ``https://raw.githubusercontent.com``, with the same paths.
    subjects : list, optional
        The ids of the people to fetch, such as ``[2307, 2308]``. By default all.

    Returns
    -------
    DataFrame
        As from `read_cgm`: on a regular grid and the local clock, with glucose in mg/dL. Scans,
        error codes, long-acting insulin and log entries outside the readings are left out.

    Raises
    ------
    OSError
        If a download fails, is cut short, or has another digest. No such file is kept. Those
        that came whole are, so a second call goes on from there.

    Examples
    --------
    >>> X = fetch_cgm("t1d_uom", subjects=[2307])  # doctest: +SKIP
    >>> list(X.columns)  # doctest: +SKIP
    ['glucose', 'carbs', 'bolus', 'basal']
    """
    import pooch

    from sklearn_cgm.io import read_files

    if name not in _SOURCES:
        raise ValueError(f"name must be one of {list(_SOURCES)}; got {name!r}.")
    host = _HOST if mirror is None else str(mirror).rstrip("/")
    if not host.startswith(("http://", "https://")):
        raise ValueError(f"mirror must be an address that begins with http(s)://; got {mirror!r}.")
    wanted = None if subjects is None else [str(one) for one in np.atleast_1d(subjects)]
    source, digests = _SOURCES[name], _digests(_SOURCES[name], wanted)
    folder = Path(data_home or pooch.os_cache("sklearn-cgm")).expanduser() / name
    for file in track(digests, len(digests), f"Fetching {name}"):
        _download(source.address(host, file), digests[file], folder / file)
    found = read_files([folder / file for file in digests], **source.reading)
    for outcome in found.files:
        if outcome.error:
            warnings.warn(f"Left out {outcome.path}: {outcome.error}", stacklevel=2)
    if "glucose" not in found.frame:
        raise ValueError(f"No reading could be read from the files in {folder}.")
    frame = found.frame.filter(["glucose", *source.logs, "censored"])
    ids = frame.index.get_level_values("subject")
    with_readings = ids[frame["glucose"].notna().to_numpy()].unique()
    if wanted is not None:
        _check_subjects(wanted, with_readings)
    return take_rows(frame, ids.isin(wanted or with_readings))


def _digests(source: _Source, subjects: list[str] | None) -> dict[str, str]:
    """The digest of each file that holds any of `subjects`. A number in its name says whose."""
    lines = files(__package__).joinpath("digests.txt").read_text("ascii").splitlines()
    digests = dict(line.split() for line in lines if source.folder_of(line))
    owners = {name: number[0] for name in digests if (number := re.search(r"\d+", name))}
    if subjects is None or not owners:
        return digests
    _check_subjects(subjects, owners.values())
    return {name: digest for name, digest in digests.items() if owners[name] in subjects}


def _check_subjects(wanted: list[str], known: Iterable[str]) -> None:
    ids = sorted(set(known))
    if not wanted or not set(wanted) <= set(ids):
        raise ValueError(f"subjects must be among {', '.join(ids)}; got {wanted}.")


def _download(address: str, digest: str, path: Path) -> None:
    """Fetch the file, unless it is there already with that digest."""
    import pooch
    from requests import RequestException

    if path.is_file() and pooch.file_hash(str(path)) == digest:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    downloader = pooch.HTTPDownloader(chunk_size=2**16, timeout=_SECONDS_OF_SILENCE)
    logger = pooch.get_logger()  # it would print a line for each file, across the progress bar
    level = logger.level
    logger.setLevel("WARNING")
    try:
        pooch.retrieve(address, f"sha256:{digest}", path.name, path.parent, downloader=downloader)
    except RequestException as error:
        status = getattr(error.response, "status_code", None)
        cause = f"HTTP {status}" if status else type(error).__name__
        raise OSError(
            f"The download of {address} failed or was cut short ({cause}). Try "
            f"again, give a mirror, or save that file as {path} yourself."
        ) from error
    except ValueError as error:
        raise OSError(
            f"{address} does not have the published SHA-256 digest, so it was not kept: it was "
            "cut short or changed on its way. Try again, or give another mirror."
        ) from error
    finally:
        logger.setLevel(level)

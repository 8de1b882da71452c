"""XML that is loaded whole: the tracks of TCX and GPX, and lists of records.

No entity is expanded.
"""

from typing import Any
from xml.parsers import expat

from sklearn_cgm.io._open.sheet import Sheet, heart_rate_sheet, records_sheet, text_column
from sklearn_cgm.io._outcome import NotARecording

_TRACK_FORMATS = {"TrainingCenterDatabase": "TCX", "gpx": "GPX"}
_POINTS = ("Trackpoint", "trkpt")
_RATES = ("HeartRateBpm", "hr", "heartrate")


def read_xml(text: str) -> list[Sheet]:
    if "<html" in text[:1000].lower():
        raise ValueError("it is a web page, and no export. Sign in and download the data again.")
    reader = _Reader()
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = parser.specified_attributes = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text.append
    parser.EntityDeclHandler = _refuse_entities
    try:
        parser.Parse(text.lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise ValueError(f"it is damaged XML ({error}).") from None
    return reader.sheets()


def _refuse_entities(*_: Any) -> None:
    raise ValueError(
        "it is XML that declares entities, which are not expanded. "
        "Write their text in their place, and remove the DOCTYPE."
    )


class _Reader:
    """Gathers each activity's points from a track, and the third level's elements otherwise."""

    def __init__(self) -> None:
        self.open_tags: list[str] = []
        self.text: list[str] = []
        self.track_format: str | None = None
        self.root: dict[str, str] = {}
        self.lists: dict[str, list[dict[str, Any]]] = {}
        self.activities: list[list[dict[str, str]]] = [[]]
        self.point: dict[str, str] | None = None

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, depth = name.rpartition(":")[2], len(self.open_tags)
        if depth == 0:
            self.track_format, self.root = _TRACK_FORMATS.get(tag), attributes
        elif not self.track_format:
            if depth == 2:
                self.lists.setdefault(self.open_tags[1], []).append(attributes)
        elif tag in _POINTS:
            self.point = {}
            self.activities[-1].append(self.point)
        elif self.open_tags[-1] == "Activities":
            self.activities.append([])
        self.open_tags.append(tag)
        self.text.clear()

    def end(self, _: str) -> None:
        tag, text = self.open_tags.pop(), "".join(self.text).strip()
        self.text.clear()
        if tag in _POINTS:
            self.point = None
        elif self.point is not None and text:
            if tag.lower() == "time":
                self.point["time"] = text
            elif tag in _RATES or (tag == "Value" and self.open_tags[-1] in _RATES):
                self.point["rate"] = text

    def _sheets_of_lists(self) -> list[Sheet]:
        """A sheet for each list, so that a meter's values stay apart from a sensor's."""
        if "glucose_level" in self.lists:  # OhioT1DM's lists are read as one table
            root = {"root": self.root.get("id")}
            lists = self.lists.items()
            return [records_sheet([x | root | {"parent": key} for key, own in lists for x in own])]
        sheets = [records_sheet(records, key) for key, records in self.lists.items()]
        for sheet in sheets:
            sheet.title = [
                [key, cell] if "Serial" in key else [cell]
                for key, cell in self.root.items()
                if "Name" in key or "Serial" in key
            ]
        return sheets

    def sheets(self) -> list[Sheet]:
        if not self.track_format:
            return self._sheets_of_lists()
        sheets = []
        for points in self.activities:
            if any("rate" in point for point in points):
                times = text_column(point.get("time", "") for point in points)
                rates = [point.get("rate") for point in points]
                sheets.append(heart_rate_sheet(self.track_format, times, rates))
                sheets[-1].name = f"activity-{len(sheets)}"
        if not sheets:
            raise NotARecording(f"it is a {self.track_format} file with no heart rate.")
        return sheets

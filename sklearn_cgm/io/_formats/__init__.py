"""One short description for each format: a function from a `Table` to its `Fields`, or None.

To add a format, write such a function under `describes`, list it here, and put its line from
`manual_table` into docs/formats.md.
"""

from collections.abc import Iterable

from sklearn_cgm.io._formats import (
    carelink,
    devices,
    health_records,
    loops,
    nightscout,
    services,
    studies,
    tandem,
    tidepool,
    watches,
)
from sklearn_cgm.io._formats.common import Format

GLUCOSE = (
    devices.clarity,
    devices.dexcom_studio,
    devices.libreview,
    devices.lingo,
    devices.eversense,
    carelink.carelink,
    carelink.carelink_json,
    tandem.tandem,
    loops.camaps,
    loops.yourloops,
    services.glooko,
    services.diasend,
    services.nutrisense,
    services.gluroo,
    nightscout.nightscout,
    tidepool.tidepool,
    health_records.apple_health,
    health_records.open_mhealth,
)
HEART_RATE = (
    watches.fitbit,
    watches.fitabase,
    watches.garmin,
    watches.polar,
    watches.empatica,
    watches.samsung,
    watches.withings,
)
STUDIES = (
    studies.cdisc_lb,
    studies.t1d_uom,
    studies.shanghai,
    studies.cgmacros,
    studies.ohio,
    studies.d1namo,
    studies.diatrend,
    studies.hupa_ucm,
)
FORMATS = (*GLUCOSE, *HEART_RATE, *STUDIES)


def manual_table(formats: Iterable[Format]) -> str:
    """The formats as a table in Markdown."""
    rows = [("format", "files", "read", "real files tested"), ("---",) * 4]
    rows += [(x.name, x.files, x.reads, x.real_files) for x in formats]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)

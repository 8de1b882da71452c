"""One short description for each format: a function from a `Table` to its `Fields`, or None.

To add a format, write such a function under `describes`, and list it here. Then
tests/io/test_formats_page.py prints its line for docs/formats.md.
"""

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

"""Downloads, from a server on the loopback address that stands in for the host."""

import hashlib
import runpy
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest

from sklearn_cgm.datasets import _fetch, fetch_cgm, make_cgm


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = self.server.files.get(self.path.rpartition("/")[2])
        if body is None:
            return self.send_error(404)
        self.send_response(200)
        if self.server.tells_length:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: self.server.cut_at])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.asked, server.cut_at, server.tells_length = {}, [], None, True
        server.address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(_fetch, "_HOST", f"{server.address}/the-host")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def made_up():
    """A table in the layout of the adolescents' file, with its scans, repeats and clock change."""
    X = make_cgm(n_subjects=4, n_days=3, step="15min", random_state=0).reset_index()
    times = X["time"] - X["time"].min() + pd.Timestamp("2019-10-25 22:00", tz="UTC")
    times = times.dt.tz_convert("Europe/Amsterdam")
    is_repeated = times.dt.strftime("%d %H") == "27 02"
    offsets = times.dt.strftime("%z").mask(is_repeated, "")
    # As in the makers' file, the date alone is a day ahead after 23:00 in summer.
    dates = times.mask(offsets == "+0200", times + pd.Timedelta("1h"))
    readings = pd.DataFrame(
        {
            "Subject code number": X["subject"].str[-1].astype(int) + 100,
            "Local datetime [ISO8601]": times.dt.strftime("%Y-%m-%dT%H:%M:%S") + offsets,
            "Local date [yyyy-mm-dd]": dates.dt.strftime("%Y-%m-%d"),
            "Local time [hh:mm]": times.dt.strftime("%H:%M"),
            "UTC offset [hr]": offsets.str[2],
            "Record Type": 0,
            "Historic Glucose [mmol/l]": (X["glucose"] / 18.016).round(1),
        }
    )
    scans = readings[::9].iloc[:, :-1].assign(**{"Record Type": 1, "Scan Glucose [mmol/l]": 20.0})
    no_readings = scans[:3].assign(**{"Subject code number": 999})
    snack = scans[:1].iloc[:, :-1].assign(**{"Record Type": 5, "Carbohydrates [g]": 20})
    table = pd.concat([readings, readings[::50], scans, no_readings, snack])
    return table.to_csv(index=False).encode(), X["glucose"].to_numpy()


@pytest.fixture
def adolescents(server, made_up, monkeypatch):
    server.files["Abbott.csv"] = made_up[0]
    digests = {"Abbott.csv": hashlib.sha256(made_up[0]).hexdigest()}
    monkeypatch.setattr(_fetch, "_digests", lambda *_: digests)
    return server


def test_a_cohort_is_read_and_kept(adolescents, made_up, tmp_path):
    X = fetch_cgm("adolescents", tmp_path, adolescents.address + "/")
    assert list(X.index.levels[0]) == ["101", "102", "103", "104"]
    assert X.index[0][1] == pd.Timestamp("2019-10-26 00:00+02:00") and list(X) == ["glucose"]
    assert X["glucose"].to_numpy() == pytest.approx(made_up[1], abs=1)
    again = fetch_cgm("adolescents", tmp_path, adolescents.address, subjects=[102])
    assert again.equals(X.loc[["102"]]) and len(adolescents.asked) == 1
    assert adolescents.asked[0].startswith("/ictinnovaties-zorg/")

    (tmp_path / "adolescents" / "Abbott.csv").write_text("damaged")
    assert fetch_cgm("adolescents", tmp_path, adolescents.address).equals(X)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"files": {"Abbott.csv": b"another file"}}, "published SHA-256 digest"),
        ({"cut_at": 500}, "cut short"),
        ({"cut_at": 500, "tells_length": False}, "cut short"),
        ({"files": {}}, "HTTP 404"),
    ],
)
def test_a_bad_download_is_named_and_not_kept(adolescents, tmp_path, monkeypatch, fault, cause):
    with monkeypatch.context() as patch, pytest.raises(OSError, match=rf"Abbott\.csv.*{cause}"):
        for name, value in fault.items():
            patch.setattr(adolescents, name, value)
        fetch_cgm("adolescents", tmp_path, adolescents.address)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(fetch_cgm("adolescents", tmp_path, adolescents.address)) == 4 * 288


def test_the_makers_own_files_pass_their_digests(server, shared, tmp_path):
    server.files = {path.name: path.read_bytes() for path in (shared / "exports/t1d_uom").iterdir()}
    X = fetch_cgm("t1d_uom", tmp_path, server.address, subjects=[2307])
    assert list(X.columns) == ["glucose", "carbs", "bolus", "basal"]
    assert X["glucose"].count() == 8378 and X["glucose"].mean() == pytest.approx(165.7, abs=0.1)
    assert len(server.asked) == 4


def test_every_address_and_digest_is_the_published_one(shared):
    published = pd.read_csv(shared / "data" / "downloads.csv")
    ours = {
        (name, source.address(_fetch._HOST, file), digest)
        for name, source in _fetch._SOURCES.items()
        for file, digest in _fetch._digests(source, None).items()
    }
    assert ours == set(published.itertuples(index=False, name=None))


def test_bad_arguments_are_refused_before_any_download(server, tmp_path):
    for arguments, cause in [
        ({"name": "ohio"}, "adolescents"),
        ({"name": "t1d_uom", "subjects": [1]}, "among 2301, "),
        ({"name": "t1d_uom", "mirror": "127.0.0.1"}, "begins with http"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fetch_cgm(**{"data_home": tmp_path, "mirror": server.address, **arguments})
    assert not server.asked


def test_the_script_goes_from_a_download_to_a_tested_table(adolescents, tmp_path, monkeypatch):
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path)
    script = Path(__file__).parents[2] / "docs" / "examples" / "rank_on_public_data.py"
    monkeypatch.chdir(tmp_path)
    tests = runpy.run_path(str(script))["main"](adolescents.address).query("metric == 'rmse'")
    assert tests["imputer"].iloc[-1] == "last value" and (tests["n_subjects"] == 4).all()
    assert (tmp_path / "paired.png").exists() and (tmp_path / "gaps.csv").exists()

"""A stand-in on loopback for ESA's archive and for Sesame, as others have described them."""

import base64
import io
import re
import threading
import zipfile
from collections import Counter
from contextlib import suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np
from astropy.table import Table, vstack

from tests.support.made_up_files import nested, votable

USER, PASSWORD = "ada", "pä55 w&rd<7>"
N_TRANSITS = 30


def zipped(*contents):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as bundle:
        for number, content in enumerate(contents):
            bundle.writestr(f"EPOCH_ASTROMETRY-{number}.xml", content)
    return file.getvalue()


def parallax_of(source_id):
    """Each source has its own, so that a test can tell whose measurements it was given."""
    return 10.0 + source_id % 997 / 10


@cache
def _transits():
    """One source's rows, with no parallax."""
    return nested(ids=[0], n=N_TRANSITS, noise=0.0, parallax=0.0)


def epochs(ids):
    """The VOTable of some sources. astropy would take a minute to write a thousand."""
    one = _transits()
    rows = np.tile(one.as_array(), len(ids))
    rows["source_id"] = np.repeat(ids, len(one))
    parallax = np.repeat([parallax_of(each) for each in ids], len(one))
    rows["centroid_pos_al"] += (parallax * rows["parallax_factor_al"])[:, None]
    kinds = {"i8": "long", "f8": "double", "f4": "float", "b1": "unsignedByte"}
    fields = "".join(
        f'<FIELD name="{x.name}" datatype="{kinds[x.dtype.str[1:]]}" unit="{x.unit or ""}"'
        + (' arraysize="10"/>' if x.ndim > 1 else "/>")
        for x in one.itercols()
    )
    stream = base64.b64encode(rows.astype(rows.dtype.newbyteorder(">")).tobytes()).decode()
    data = f'<DATA><BINARY><STREAM encoding="base64">{stream}</STREAM></BINARY></DATA>'
    return f"<VOTABLE><RESOURCE><TABLE>{fields}{data}</TABLE></RESOURCE></VOTABLE>".encode()


def error_page(message):
    return (
        "<html><head><style>b {color: red}</style></head><body><ul><li><b>Context: </b>data</li>"
        f"<li><b>Message: </b>{message}</li><li><b>Owner: </b>ada</li></ul></body></html>"
    ).encode()


# Faults: each is given the handler, and a function that returns the usual status and content.


def answer(content, status=200, **headers):
    return lambda handler, _: handler.reply(status, content, headers)


def busy(**headers):
    return answer(b"Service Unavailable", 503, **headers)


def stall(handler, _):
    handler.server.stalled.set()
    handler.server.closing.wait()


def drip(handler, _):
    handler.reply(200, b"", length=10**6)
    while not handler.server.closing.wait(0.02):
        handler.wfile.write(b"P")


def hang_up(handler, _):
    pass


def cut(share=0.5, *, framing="length"):
    """Send only the start of the reply, whose length is stated, sent in chunks, or unsaid."""

    def fault(handler, usual):
        content = usual()[1]
        start = content[: int(share * len(content))]
        if framing == "chunks":
            chunk = b"%x\r\n%s\r\n" % (len(start), start) if start else b""
            handler.reply(200, chunk, {"Transfer_Encoding": "chunked"}, length=None)
        else:
            handler.reply(200, start, length=len(content) if framing == "length" else None)

    return fault


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.serve({})

    def do_POST(self):
        self.serve(dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode())))

    def serve(self, form):
        server, path = self.server, urlsplit(self.path).path
        server.requests.append(form | {"path": self.path, "cookie": self.headers["Cookie"]})
        self.close_connection, self.sent, self.cookie = True, [], {}
        if fault := server.always or (server.faults.pop(0) if server.faults else None):
            with suppress(OSError):  # The client has given up.
                fault(self, lambda: self.usual(path, form))
        else:
            status, content = self.usual(path, form)
            server.delivered.update(self.sent)
            self.reply(status, content, self.cookie)

    def reply(self, status, content, headers=(), length=...):
        self.send_response(status)
        for name, value in dict(headers).items():
            self.send_header(name.replace("_", "-"), value)
        if length is not None:
            self.send_header("Content-Length", len(content) if length is ... else length)
        self.end_headers()
        self.wfile.write(content)

    def usual(self, path, form):
        service = path.removeprefix(self.server.prefix).partition("/")[0]
        session = f"JSESSIONID={service}-{self.server.generation}"
        if path.startswith("/sesame/-oI/"):
            name = unquote(self.path.partition("?")[2])
            lines = self.server.names.get(name, ["#! *** Nothing found ***"])
            return 200, "\n".join([f"# {name}\t#Q1", *lines, "#====Done"]).encode()
        if path == f"{self.server.prefix}{service}/login":
            if (form["username"], form["password"]) != (USER, PASSWORD):
                return 401, error_page(f"Bad credentials: {form}")
            self.cookie = {"Set_Cookie": f"{session}; Path={self.server.prefix}{service}"}
            return 200, b""
        if self.headers["Cookie"] not in (None, session):
            return 401, error_page("The session has expired")
        if path == f"{self.server.prefix}data-server/data":
            return self.data(form, self.server.quotas[self.headers["Cookie"] == session])
        if path == f"{self.server.prefix}tap-server/tap/sync":
            return self.rows(form)
        return 404, b"Not found"

    def data(self, form, quota):
        server, ids = self.server, [int(each) for each in form["ID"].split(",")]
        if len(ids) > quota:
            message = f"Maximum number of Source Ids reached (max: {quota}, found: {len(ids)})"
            return 500, error_page(message)
        if form["RELEASE"] not in ("Gaia DR4", "Gaia DR5"):
            return 500, error_page(f"No services found for SOURCE_ID and {form['RELEASE']}")
        if form["RETRIEVAL_TYPE"] != "EPOCH_ASTROMETRY":
            held = server.products[form["RETRIEVAL_TYPE"]]
            rows = held[np.isin(held["source_id"], ids)]
            return 200, zipped(votable(rows)) if len(rows) else b""
        self.sent = [each for each in ids if each not in server.absent]
        groups = {"DATAMODEL_GAIA": [self.sent], "DATAMODEL_STANDARD": [[x] for x in self.sent]}
        return 200, zipped(*map(epochs, groups[form["DATA_STRUCTURE"]])) if self.sent else b""

    def rows(self, form):
        assert (form["REQUEST"], form["LANG"]) == ("doQuery", "ADQL")
        name, condition = re.fullmatch(r"SELECT .+ FROM (\S+) WHERE (.+)", form["QUERY"]).groups()
        if name not in self.server.tables:
            said = (
                f'<INFO name="QUERY_STATUS" value="ERROR">Unknown table &quot;{name}&quot;</INFO>'
            )
            return 400, f"<VOTABLE><RESOURCE>{said}</RESOURCE></VOTABLE>".encode()
        table = self.server.tables[name]
        if cone := re.search(r"CIRCLE\('ICRS', (.+), (.+), (.+)\)\)", condition):
            ra, dec, radius = map(float, cone.groups())
            east = (table["ra"] - ra) * np.cos(np.radians(dec))
            return 200, votable(table[np.hypot(east, table["dec"] - dec) < radius])
        column, listed = re.fullmatch(r"(\w+) (?:IN|=) \(?([\d, ]+)\)?", condition).groups()
        return 200, votable(table[np.isin(table[column], [int(x) for x in listed.split(",")])])

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    """It has every source but the ``absent``. Each of ``faults`` meets a request, or is None."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.prefix = f"http://127.0.0.1:{self.server_port}/", "/"
        self.quotas, self.generation = (50, 5000), 0
        self.absent, self.products, self.tables, self.names = set(), {}, {}, {}
        self.faults, self.always = [], None
        self.requests, self.waits, self.delivered = [], [], Counter()
        self.stalled, self.closing = threading.Event(), threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.005], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    @property
    def batches(self):
        return [[int(x) for x in each["ID"].split(",")] for each in self.requests if "ID" in each]

    def link(self, *rows):
        """Fill the cross-match with DR3's identifier, DR4's, their distance in mas, and ΔG."""
        names = ("dr3_source_id", "source_id", "angular_distance", "magnitude_difference")
        table = Table(rows=rows, names=names, units={"angular_distance": "mas"})
        self.tables["gaiadr4.dr3_neighbourhood"] = table


def epoch_velocities(*ids, n=6):
    """A source's velocities are its last digit plus 1, 2, ... km/s. The third is invalid."""
    columns = {
        "transit_id": 20_000_000_000_000_001 + np.arange(n),
        "obs_time_rv": 1800.25 + 300 * np.arange(n),
        "obs_time_bary_corr": np.full(n, 300_000_000_000),
        "radial_velocity": np.arange(1.0, n + 1),
        "radial_velocity_error": np.full(n, 0.5),
        "raw_radial_velocity_error": np.full(n, 0.25),
        "rv_validity_flag": np.arange(n) != 2,
    }
    table = vstack([Table({"source_id": np.full(n, each), **columns}) for each in ids])
    table["radial_velocity"] += table["source_id"] % 10
    return table

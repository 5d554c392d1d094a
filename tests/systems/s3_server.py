"""A moto server on loopback, behind a gate that fails the requests that a test chooses.

It has its own process, as GDAL makes some requests without releasing the GIL. In its folder it
writes `port`, reads the pattern in `fail_always` and `fail_once`, and logs to `failed`.
"""

import logging
import re
import sys
from pathlib import Path

from moto.server import create_backend_app
from werkzeug.serving import make_server

SLOW_DOWN = b"<Error><Code>SlowDown</Code><Message>Reduce your request rate.</Message></Error>"


def serve(folder):
    moto, failed = create_backend_app("s3"), set()

    def matches(name, line):
        return (folder / name).exists() and re.search((folder / name).read_text(), line)

    def gate(request, respond):
        line = f"{request['REQUEST_METHOD']} {request['PATH_INFO']}"
        if not (
            matches("fail_always", line) or (matches("fail_once", line) and line not in failed)
        ):
            return moto(request, respond)
        failed.add(line)
        (folder / "failed").write_text("\n".join(failed))
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond("503 Slow Down", [("Content-Type", "application/xml")])
        return [SLOW_DOWN]

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    http = make_server("127.0.0.1", 0, gate, threaded=True)
    (folder / "port").write_text(str(http.server_port))
    http.serve_forever()


if __name__ == "__main__":
    serve(Path(sys.argv[1]))

"""A folder served on loopback: as a web site, and as the bucket `sea` of S3 and of Google."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, quote, unquote, urlsplit


class Server(ThreadingHTTPServer):
    """`mishap(path)` may give a status to answer with, or "drop" or "cut" to break the reply.

    `absent` is the status for what it lacks. `ranges` may be a status that refuses them.
    """

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.url = folder, f"http://127.0.0.1:{self.server_port}"
        self.ranges = self.lists = True
        self.absent, self.retry_after = 404, None
        self.mishap = lambda path: None
        self.asked, self.sent, self.running = [], 0, True
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        if self.running:
            self.running = False
            self.shutdown()
            self.server_close()

    def handle_error(self, request, client_address):
        """A client may hang up."""


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", headers=None):
        self.send_response(status)
        for key, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(key, str(value))
        self.end_headers()
        if self.command == "GET":
            self.server.sent += len(body)
            self.wfile.write(body[: len(body) // 2] if self.fate == "cut" else body)

    def do_GET(self):
        self.server.asked.append((self.path, self.headers.get("Authorization")))
        self.fate = self.server.mishap(self.path)
        if self.fate == "drop":
            return None
        if isinstance(self.fate, int):
            wait = self.server.retry_after
            return self.reply(self.fate, headers=wait and {"Retry-After": wait})
        parts = urlsplit(self.path)
        query = {key: values[0] for key, values in parse_qs(parts.query).items()}
        route, key = re.match(r"(.*/b/sea/o|/sea|)/?(.*)", unquote(parts.path)).groups()
        path = self.server.folder / key
        if route and not key:
            return self.list_bucket(query.get("prefix", ""), google=route != "/sea")
        if path.is_dir() and not route and self.server.lists:
            links = [
                f'<a href="{quote(name)}">x</a>'
                for name in ["../", *(p.name for p in path.iterdir())]
            ]
            return self.reply(200, "".join(links).encode())
        if not path.is_file():
            return self.reply(self.server.absent, b"<Error><Code>NoSuchKey</Code></Error>")
        if route.startswith("/storage"):
            return self.reply(200, json.dumps(self.described(path)).encode())
        data, headers = path.read_bytes(), {"ETag": self.described(path)["etag"]}
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not (asked and self.server.ranges):
            return self.reply(200, data, headers)
        if self.server.ranges is not True:
            return self.reply(self.server.ranges)
        first, last = int(asked[1]), min(int(asked[2]), len(data) - 1)
        headers["Content-Range"] = f"bytes {first}-{last}/{len(data)}"
        return self.reply(206, data[first : last + 1], headers)

    do_HEAD = do_GET

    def described(self, path):
        name, stat = path.relative_to(self.server.folder).as_posix(), path.stat()
        return {
            "name": name,
            "bucket": "sea",
            "size": stat.st_size,
            "etag": f'"{stat.st_mtime_ns}"',
        }

    def list_bucket(self, prefix, google):
        folder = self.server.folder / prefix
        found = sorted(folder.iterdir()) if folder.is_dir() else []
        files = [self.described(path) for path in found if path.is_file()]
        folders = [self.described(path)["name"] + "/" for path in found if path.is_dir()]
        if google:
            return self.reply(200, json.dumps({"items": files, "prefixes": folders}).encode())
        items = [
            f"<Contents><Key>{f['name']}</Key><Size>{f['size']}</Size></Contents>" for f in files
        ]
        items += [f"<CommonPrefixes><Prefix>{name}</Prefix></CommonPrefixes>" for name in folders]
        return self.reply(200, f"<ListBucketResult>{''.join(items)}</ListBucketResult>".encode())

"""Requests through fsspec: anonymous unless asked, tried a few times, and failing in plain words.

The libraries' own messages quote whole addresses, so none of them is ever passed on.
"""

import logging
import re
import time
import urllib.request
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote, unquote, urljoin, urlsplit

import fsspec
import fsspec.asyn

from habitat_engine.messages import InputError
from habitat_engine.study.address import Address

PAUSES = (0.5, 2.0, 6.0)  # seconds before each further try
LONGEST_PAUSE = 300  # seconds that a server may ask for with Retry-After
PATIENCE = 30  # seconds of silence from a server
LONGEST_REQUEST = 1800  # seconds
MOST_BYTES = 1_000_000_000  # in one chunk or one request
MOST_WHOLE_BYTES = 200_000_000  # in a file whose server cannot send a part of it
_PASSING = (408, 429)  # and every 5xx
_AS_TYPED = "%/:?@&=+$,;!*'()[]~"  # quoting these again would spoil a signature

T = TypeVar("T")


class Unreachable(InputError):
    """The network or the server failed, whatever the data hold."""


class Denied(Unreachable):
    """The server wants credentials, or other ones."""


class Reply(NamedTuple):
    """Some bytes, and the size and version of the file that they are from, where it is told."""

    data: bytes
    size: int | None = None
    version: str = ""


def get(address: Address, span: tuple[int, int] | None = None) -> Reply | None:
    """An object, or its bytes from span[0] up to span[1]. None if there is no such object.

    A web server that knows no ranges sends the whole file, whose `size` is then `len(data)`.
    """
    if address.in_bucket:
        start, end = span or (None, None)
        return _tried(address, lambda fs: Reply(fs.cat_file(address.url, start=start, end=end)))
    return _tried(address, lambda fs: _wait(fs, _download, address, span))


def head(address: Address, count: int) -> Reply | None:
    """A file's size and version, with at least its first `count` bytes."""
    if not address.in_bucket:
        return get(address, (0, count))
    info = _tried(address, lambda fs: fs.info(address.url))
    if info is None or info["type"] != "file":
        return None
    first = get(address, (0, min(count, info["size"]))) if info["size"] else Reply(b"")
    return first and Reply(first.data, info["size"], str(info.get("ETag") or info.get("etag")))


def names_in(folder: Address) -> list[str]:
    """What a bucket's folder holds, or what a web folder's index page links to within it."""
    if folder.in_bucket:
        paths = _tried(folder, lambda fs: fs.ls(folder.url, detail=False, refresh=True)) or []
        return sorted({path.rstrip("/").rpartition("/")[2] for path in paths})
    from fsspec.implementations.http import ex as link

    page, base = get(folder / ""), (folder / "").location
    found = link.findall(page.data.decode(errors="replace")) if page else []
    links = (urljoin(base, each[2]).partition("?")[0].rstrip("/") for each in found)
    names = {url.removeprefix(base) for url in links if url.startswith(base)}
    return sorted(name for name in names if name and "/" not in unquote(name))


def _filesystem(address: Address) -> Any:
    """fsspec keeps one for each set of options, so connections are reused."""
    if not address.in_bucket:
        # `trust_env` reads ~/.netrc.
        options = {"trust_env": address.credentials}
        return fsspec.filesystem("http", encoded=True, client_kwargs=options)
    try:
        return _s3(address) if address.scheme == "s3" else _google(address)
    except ImportError:
        raise Unreachable(
            f"{address} needs an optional library. Install habitat-engine with its extra "
            f'`{address.scheme}`, as in pip install ".[{address.scheme}]".'
        ) from None


def _s3(address: Address) -> Any:
    import s3fs

    config = {"retries": {"total_max_attempts": 1}, "read_timeout": PATIENCE}
    if not address.credentials:
        config["defaults_mode"] = "legacy"  # "auto" would ask the cloud's metadata address
    fs = s3fs.S3FileSystem(
        anon=not address.credentials,
        endpoint_url=address.endpoint,
        config_kwargs=config,
        max_concurrency=1,
        use_listings_cache=False,
    )
    fs.retries = 1
    return fs


def _google(address: Address) -> Any:
    # The plain class: the package's default also calls Google by gRPC, whatever the endpoint.
    from gcsfs.core import GCSFileSystem

    if not (log := logging.getLogger("gcsfs")).handlers:
        log.addHandler(logging.NullHandler())  # or it prints a traceback for each failure
    return GCSFileSystem(
        token="google_default" if address.credentials else "anon",
        access="read_only",
        endpoint_url=address.endpoint,
        requests_timeout=_timeout(),
        session_kwargs={"proxy": _proxy(address.endpoint or "https://storage.googleapis.com")},
        use_listings_cache=False,
    )


def _proxy(url: str) -> str | None:
    parts = urlsplit(url)
    direct = urllib.request.proxy_bypass(parts.hostname or "")
    return None if direct else urllib.request.getproxies().get(parts.scheme)


def _timeout() -> Any:
    import aiohttp  # slow to import, and most studies name no address

    return aiohttp.ClientTimeout(LONGEST_REQUEST, sock_connect=PATIENCE, sock_read=PATIENCE)


def _wait(fs: Any, request: Callable[..., Any], *arguments: Any) -> Any:
    return fsspec.asyn.sync(fs.loop, request, fs, *arguments, timeout=LONGEST_REQUEST + PATIENCE)


async def _download(
    fs: Any, address: Address, span: tuple[int, int] | None, ask_for_part: bool = True
) -> Reply:
    """Not `cat_file`, which would take a whole file of any size for the part that it asked for."""
    headers = {"Accept-Encoding": "identity"}
    if span and ask_for_part:
        headers["Range"] = f"bytes={span[0]}-{span[1] - 1}"
    proxy = _proxy(address.location)
    url = fs.encode_url(quote(address.url, safe=_AS_TYPED))
    session = await fs.set_session()
    async with session.get(url, headers=headers, proxy=proxy, timeout=_timeout()) as response:
        # ERDDAP refuses every range of a netCDF file. Or the file is empty, or has shrunk.
        if response.status == 416 and "Range" in headers:
            response.release()
            return await _download(fs, address, span, ask_for_part=False)
        response.raise_for_status()
        whole = response.status != 206
        limit = MOST_WHOLE_BYTES if span and whole else MOST_BYTES
        data = bytearray()
        async for piece in response.content.iter_any():
            data += piece
            if max(len(data), response.content_length or 0) > limit:
                raise Unreachable(
                    f"{address} cannot be read in parts, because its server sends it only whole. "
                    f"It is larger than the limit of {limit / 1e6:,.0f} MB for such files. "
                    "Download it, and give its path."
                )
        version = response.headers.get("ETag") or response.headers.get("Last-Modified", "")
        if whole:
            return Reply(bytes(data), len(data), version)
        sent = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", response.headers.get("Content-Range", ""))
        first, last, size = map(int, sent.groups()) if sent else (-1, 0, 0)
        if not span or (first, last + 1, len(data)) != (
            span[0],
            min(span[1], size),
            last + 1 - first,
        ):
            raise ConnectionError("other bytes than were asked for")
        return Reply(bytes(data), size, version)


def _tried(address: Address, request: Callable[[Any], T]) -> T | None:
    # gcsfs makes six tries of its own.
    pauses = [] if address.scheme == "gs" else list(PAUSES)
    while True:
        try:
            return request(_filesystem(address))
        except InputError:
            raise
        except Exception as error:  # each library has its own, with no common base
            status, kind, asked = _status(error), type(error).__name__, _retry_after(error)
        if status in (404, 410):
            return None
        if status in (401, 403) or "Credentials" in kind:
            raise Denied(_denial(address))
        if "Certificate" in kind or "SSL" in kind:
            raise Unreachable(
                f"{address}: the server's certificate could not be verified. If your institute "
                "has its own, name its file in the environment variable SSL_CERT_FILE."
            )
        if not pauses or (0 < status < 500 and status not in _PASSING):
            cause = f"the server answered with error {status}" if status else _silence(kind)
            raise Unreachable(
                f"{address} cannot be fetched: {cause}. Check the address and the network, and "
                "run again. To work offline, run once online with [ocean] store."
            )
        if asked > LONGEST_PAUSE:
            raise Unreachable(
                f"{address} cannot be fetched now: the server is busy (error {status}), and asks "
                f"for a wait of {asked / 60:,.0f} minutes. Run again after that."
            )
        time.sleep(max(pauses.pop(0), asked))


def _retry_after(error: BaseException) -> float:
    """The seconds that a server asked us to wait, as a number or as a date (RFC 9110), or 0."""
    headers = getattr(error, "headers", None) or _from_boto(error).get("HTTPHeaders", {})
    text = headers.get("retry-after", "").strip()
    if text.isdecimal():
        return float(text)
    try:
        until = parsedate_to_datetime(text)
    except ValueError:
        return 0
    return (until.replace(tzinfo=until.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _from_boto(error: BaseException) -> dict[str, Any]:
    """What Amazon's library knows of the reply behind an error of s3fs."""
    response = getattr(error.__cause__, "response", None)
    return response.get("ResponseMetadata", {}) if isinstance(response, dict) else {}


def _status(error: BaseException) -> int:
    """The HTTP status behind any of the libraries' errors, or 0."""
    if isinstance(error, FileNotFoundError):
        return 404
    if isinstance(error, PermissionError) or str(error).startswith("Forbidden"):
        return 403
    if boto := _from_boto(error):
        return int(boto.get("HTTPStatusCode", 0))
    status = vars(error).get("status") or vars(error).get("code")
    return status if isinstance(status, int) else 0


def _silence(kind: str) -> str:
    if "Timeout" in kind:
        return "the server did not answer in time"
    if re.search("Connector|EndpointConnection|Proxy", kind):
        return "no connection could be made, so this computer or the server may be offline"
    return f"the connection kept breaking ({kind})"


def _denial(address: Address) -> str:
    if address.credentials or address.user or address.query:
        return f"{address}: access was denied. Check the address and your credentials."
    return (
        f"{address}: access was denied to an anonymous user. Check the address. To use the "
        'credentials kept on this computer, write { path = "...", credentials = true }.'
    )

"""A web address in a study. Its credentials are used for requests, and shown nowhere."""

import re
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit

HIDDEN = "?<hidden>"
_SCHEMES = {"http": "http", "https": "https", "s3": "s3", "gs": "gs", "gcs": "gs"}
# How Amazon, Google and Azure sign an address. A bare token may be what chooses the file.
_SIGNATURE = re.compile(r"(^|&)(x-amz-|x-goog-)?sig(nature)?=", re.IGNORECASE)
_SIGNING = re.compile(
    r"(x-(amz|goog)-[\w-]+|awsaccesskeyid|googleaccessid|signature|expires|policy|key-pair-id"
    r"|s(ig|[eprstv]|pr|rt|ip|dd|k\w+))=",
    re.IGNORECASE,
)


@dataclass(frozen=True, repr=False)
class Address:
    """Where remote data are. `location` is the address without its `user`, password and `query`.

    `endpoint` is the server of a bucket that is not on Amazon's or Google's own, and
    `credentials` says whether those kept on this computer may be looked for. What is fetched
    is kept in the folder `keep`, if there is one. A file may still change before `grows_until`.
    """

    location: str
    user: str = field(default="", repr=False)
    query: str = field(default="", repr=False)
    endpoint: str | None = None
    credentials: bool = False
    keep: Path | None = None
    grows_until: date = date.min

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Raises ValueError with the remedy, and without any part of `text`."""
        try:
            parts = urlsplit(text.strip())
            user, _, host = parts.netloc.rpartition("@")
            whole = parts.hostname and parts.port != 0 and "@" not in parts.fragment
        except ValueError:
            whole = False
        if not whole or (":" in host and not user and "@" in parts.path + parts.query):
            raise ValueError(
                "the web address is not valid. Check its host and port. In a password, write "
                "/ as %2F, ? as %3F, # as %23 and @ as %40."
            )
        if (scheme := _SCHEMES.get(parts.scheme)) is None:
            raise ValueError("an address starts with https://, http://, s3:// or gs://.")
        if f"?{parts.query}" == HIDDEN:
            raise ValueError(
                "the query of this address may hold credentials, so the result did not keep it. "
                "Run the study file instead."
            )
        address = cls(f"{scheme}://{host}{parts.path}", user, parts.query)
        if address.in_bucket and (user or parts.query):
            raise ValueError(
                "an s3:// or gs:// address cannot hold access keys or a query, and * is its only "
                'wildcard. To use the keys kept on this computer, write { path = "...", '
                "credentials = true }."
            )
        return address

    def __str__(self) -> str:
        return self.location + HIDDEN * bool(self.query)

    __repr__ = __str__

    @property
    def scheme(self) -> str:
        """One of http, https, s3 and gs."""
        return self.location.partition("://")[0]

    @property
    def in_bucket(self) -> bool:
        """Whether it is an s3 or gs address."""
        return self.scheme in ("s3", "gs")

    @property
    def name(self) -> str:
        """The last part of its path."""
        return self.location.rpartition("/")[2]

    @property
    def url(self) -> str:
        """The whole address, for a request and for nothing else."""
        signed_in = self.location.replace("://", f"://{self.user}@", 1)
        return (signed_in if self.user else self.location) + f"?{self.query}" * bool(self.query)

    @property
    def identity(self) -> list[str]:
        """What chooses the data, however the address is signed. Not to be shown."""
        chosen = self.query.split("&")
        if _SIGNATURE.search(self.query):
            chosen = [pair for pair in chosen if not _SIGNING.match(pair)]
        return [self.location, self.endpoint or "", *filter(None, chosen)]

    @property
    def parent(self) -> "Address":
        """The folder that holds it."""
        return replace(self, location=self.location.rpartition("/")[0] + "/")

    def __truediv__(self, name: str) -> "Address":
        return replace(self, location=f"{self.location.rstrip('/')}/{name}")

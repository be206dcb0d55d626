"""One request to the server that has an archive. Only this module uses obstore."""

import base64
import functools
import os
import re
import sys
import threading
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote, unquote_to_bytes

from gdcfs.location import Url
from gdcfs.remote import faults
from gdcfs.remote.faults import Fault

if TYPE_CHECKING:
    from obstore import GetOptions
    from obstore.store import ObjectStore

# obstore has one runtime for good, whose threads a fork leaves behind: a child's requests would
# wait for ever. If the program imported obstore before we did, that fork may have happened already.
_FIRST_USER = None if "obstore" in sys.modules else os.getpid()

_SLOWEST = timedelta(minutes=10)  # for a whole answer that keeps trickling in
_GLANCE = 512  # bytes, by which a web page is known
_MOST_CLIENTS = 16  # each has its own connections, and takes 10 ms to make
_making_a_client = threading.Lock()
# In the name of a setting that says how to sign. One that is overlooked only costs a request.
_OF_SIGNING = (
    "KEY|TOKEN|SECRET|CREDENTIAL|SERVICE_ACCOUNT|SAS|CLIENT_ID|AZURE_CLI|EMULATOR|SIGNATURE"
)
_OF_ENDPOINT = r"^[A-Z]+_(STORAGE_)?(ENDPOINT|BASE_URL)"

_Settings = frozenset[tuple[str, str]]


class Request(NamedTuple):
    url: Url
    start: int  # below 0 for so many bytes at the end
    stop: int
    silence: float  # seconds for which the server may say nothing
    is_anonymous: bool  # whether to sign nothing, whatever credentials could be found


class Answer(NamedTuple):
    data: bytes
    size: int  # of the whole object
    etag: str | None
    modified: int  # in seconds; 0 if the server does not say
    encoded: bool  # whether it has a Content-Encoding


def works_here() -> bool:
    return os.getpid() == _FIRST_USER


def lacks_credentials(scheme: str) -> bool:
    """Whether this is a bucket, and the environment says nothing of how to sign for it."""
    names = (name for name, _ in _settings(scheme))
    return scheme in faults.VARIABLES and not any(re.search(_OF_SIGNING, name) for name in names)


def attempt(request: Request) -> Answer | Fault:
    """It raises nothing, so that no exception of ours has the client's own for a context."""
    url, start, stop, silence, is_anonymous = request
    if unfit := faults.unfit_setting(settings := _settings(url.scheme)):
        return unfit
    try:
        with _making_a_client:
            store = _store(url, silence, is_anonymous, settings)
    except ImportError:
        return faults.NOT_INSTALLED
    except BaseException:  # a panic in Rust is no `Exception`
        return faults.bad_settings(url.scheme)
    key = "" if url.scheme.startswith("http") else url.path[1:]
    options: GetOptions = {"range": {"suffix": -start} if start < 0 else (start, stop)}
    try:
        result = store.get(key, options=options)
        meta, encoded = result.meta, "Content-Encoding" in result.attributes
        modified = int(meta["last_modified"].timestamp())
        (low, high), data = result.range, bytes(result.bytes())
        if len(data) != high - low:  # as from a proxy that passes on what it got before a cut
            return faults.WRONG_LENGTH
        return Answer(data, meta["size"], meta["e_tag"], modified, encoded)
    except BaseException as error:
        fault = faults.explain(error, url.scheme)
    if start >= 0 and fault in (faults.NO_RANGES, faults.OUT_OF_RANGE):
        return _look_closer(store, key, url) or fault
    return fault


def is_web_page(start: bytes) -> bool:
    return bool(re.search(rb"(?i)<(!doctype html|html|head|body)\b", start[:_GLANCE]))


def _look_closer(store: "ObjectStore", key: str, url: Url) -> Fault | None:
    """What it is that a server will not give in ranges. Only the start of it is taken."""
    try:
        result = store.get(key)
        attributes, size = result.attributes, result.meta["size"]
        start = bytes(next(result.stream(_GLANCE))) if size else b""
    except BaseException as error:
        return faults.explain(error, url.scheme)
    if not size:
        return faults.EMPTY
    if is_web_page(start):
        return faults.WEB_PAGE
    if "Content-Encoding" in attributes:
        return (
            faults.WEB_PAGE if "html" in attributes.get("Content-Type", "") else faults.COMPRESSED
        )
    return None


def _settings(scheme: str) -> _Settings:
    """Those that a client reads as it is made."""
    prefix = faults.VARIABLES.get(scheme)
    starts = ("SSL_CERT_", f"{prefix}_") if prefix else "SSL_CERT_"
    environment = os.environ.copy()  # another thread may be changing it
    return frozenset((name, text) for name, text in environment.items() if name.startswith(starts))


@functools.lru_cache(_MOST_CLIENTS)
def _store(url: Url, silence: float, is_anonymous: bool, settings: _Settings) -> "ObjectStore":
    from obstore import store

    places = str(url), *(value for name, value in settings if re.search(_OF_ENDPOINT, name))
    options: Any = {
        "allow_http": any(place.lower().startswith("http://") for place in places),
        "connect_timeout": timedelta(seconds=silence),
        "read_timeout": timedelta(seconds=silence),
        "timeout": _SLOWEST,
    }
    common: Any = {"client_options": options, "retry_config": {"max_retries": 0}}
    if kind := {"s3": store.S3Store, "gs": store.GCSStore, "az": store.AzureStore}.get(url.scheme):
        return kind(url.host, **common, **({"skip_signature": True} if is_anonymous else {}))
    if url.login:  # which obstore would drop
        login = b":".join(map(unquote_to_bytes, url.login.partition(":")[::2]))
        options["default_headers"] = {"Authorization": f"Basic {base64.b64encode(login).decode()}"}
    target = quote(os.fsencode(url.path + url.query.partition("#")[0]), "%/?:@!$&'()*+,;=[]")
    return store.HTTPStore(f"{url.scheme}://{url.host}{target}", **common)

"""Why a request failed, as a cause and a next step.

The client's own messages quote URLs, settings and whatever the server said, any of which may hold
a secret. So they are only searched, and nothing of them is passed on.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple


class Fault(NamedTuple):
    message: str
    passing: bool = False  # trying again may help
    doubtful: bool = False  # ... but hardly, if no request has succeeded yet
    denied: bool = False  # credentials may help


_DOWNLOAD = "download the archive, or serve it from elsewhere"
_LATER = "check the network and the server, and try again"

NO_RANGES = Fault(
    "the server ignores byte ranges; download the archive, or serve it with one that honours them, "
    "as nginx does and `python -m http.server` does not"
)
OUT_OF_RANGE = Fault(f"the server refuses a byte range (416); {_DOWNLOAD}")
WEB_PAGE = Fault(
    "the server gives an HTML page, such as a login page, and no archive; "
    "use a direct or presigned link to the file"
)
COMPRESSED = Fault(
    "the server compresses the file (Content-Encoding), so its byte ranges are of no use; "
    "have it served as it is, or download it"
)
EMPTY = Fault("is empty; upload the archive again")
MALFORMED = Fault("is not a valid URL; check it, and percent-encode any / ? # or @ in a password")
NOT_INSTALLED = Fault("reading a URL needs obstore; run `pip install obstore`")
WRONG_LENGTH = Fault(f"the server gives more or fewer bytes than it states; {_LATER}", passing=True)
HELPER_LOST = Fault("the process that fetches for this one has ended; try again", passing=True)

VARIABLES = {"s3": "AWS", "gs": "GOOGLE", "az": "AZURE"}  # how each store's settings begin
_CODES = "NoSuchBucket|InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|RequestTimeTooSkewed"
_PASSING_STATUSES = {408, 429, *range(500, 600)} - {501, 505}
_FETCHING_CREDENTIALS = r"token (request|response)|/latest/(api/token|meta-data/iam/)"
_OF_REGION = (
    "without LOCATION|<Code>IllegalLocationConstraint|AuthorizationHeaderMalformed.*<Region>"
)
_CREDENTIALS = {
    "s3": "$AWS_ACCESS_KEY_ID and $AWS_SECRET_ACCESS_KEY",
    "gs": "$GOOGLE_APPLICATION_CREDENTIALS",
    "az": "$AZURE_STORAGE_ACCOUNT_KEY or $AZURE_STORAGE_SAS_KEY",
}

# The first whose pattern is in the client's message applies.
_BY_PATTERN = {
    "UnknownIssuer|CaUsedAsEndEntity": Fault(
        "the server's TLS certificate is not from a trusted authority; "
        "if you trust its issuer, name the issuer's certificate in $SSL_CERT_FILE"
    ),
    "NotValidForName": Fault("the server's TLS certificate is for another name; check the host"),
    "Expired|NotValidYet": Fault(
        "the server's TLS certificate is out of date; check the clock, or tell the server's owner"
    ),
    "(?i)certificate": Fault("the server's TLS certificate is not valid; tell the server's owner"),
    "InvalidMessage|AlertReceived|PeerIncompatible": Fault(
        "the server does not speak TLS as expected; check the scheme and the port"
    ),
    "kind: Redirect|BadScheme|without LOCATION": Fault(
        "the server redirects in a loop, to nowhere, or from https to http; "
        "use a direct link to the file"
    ),
    "MissingContentLength": Fault(
        "the server gives no length, as for an HTML login page or when it ignores byte ranges; "
        "use a direct or presigned link to the file, or download it"
    ),
    "RangeNotSupported|NotPartial|suffix range": NO_RANGES,
    "UnexpectedRange|ContentRange": Fault(f"the server gives the wrong byte range; {_DOWNLOAD}"),
    "FromUtf8Error": Fault(
        "the server gives an error, in a page that is not UTF-8; `curl -i` will show which",
        passing=True,
        doubtful=True,
    ),
    "InvalidUri|kind: Builder": MALFORMED,
    "dns error": Fault(
        "the host's name is not known; check the URL and the network", passing=True, doubtful=True
    ),
    "kind: Timeout|TimedOut": Fault(f"the server does not answer in time; {_LATER}", passing=True),
    "kind: Connect": Fault(f"cannot connect to the server; {_LATER}", passing=True),
    "HttpError": Fault(f"the connection was cut; {_LATER}", passing=True),
}


def unfit_setting(settings: Iterable[tuple[str, str]]) -> Fault | None:
    """A line end, as from a file written on Windows, would make the client panic aloud."""
    for name, value in settings:
        if not (value.isprintable() or value.lstrip().startswith("{")):  # JSON may have lines
            return Fault(f"${name} has a line end or another control character; set it again")
    return None


def bad_settings(scheme: str) -> Fault:
    if scheme not in VARIABLES:
        return MALFORMED
    return Fault(
        "the URL or the store's settings are incomplete or not valid; "
        f"check it, and the ${VARIABLES[scheme]}_* variables"
    )


def explain(error: BaseException, scheme: str) -> Fault:
    said, prefix = str(error), VARIABLES.get(scheme)
    request, _, answer = said.partition("status code: ")
    if prefix and re.search(_FETCHING_CREDENTIALS, request):
        advice = f"check the object's name, or set {_CREDENTIALS[scheme]}"
        return Fault(
            f"needs credentials, and none could be had; {advice}", passing=True, doubtful=True
        )
    if scheme == "s3" and re.search(_OF_REGION, said):
        return Fault("the bucket is in another region; name that in $AWS_REGION")
    if status := re.match(r"\d{3}", answer):
        return _of_status(int(status[0]), answer, prefix)
    said = re.sub(r'\w+://\S+|(path|href): ".*', "", said)  # a name must not pass for a cause
    for pattern, fault in _BY_PATTERN.items():
        if re.search(pattern, said):
            return fault
    if prefix:
        return bad_settings(scheme)
    return Fault(f"the server's answer cannot be understood; {_DOWNLOAD}")


def _of_status(status: int, body: str, prefix: str | None) -> Fault:
    code = re.search(f"<Code>({_CODES})</Code>", body)
    detail = f"{status} {code[1]}" if code else str(status)
    if status in (401, 403):
        advice = (
            f"check the ${prefix}_* credentials, and the object's name"
            if prefix
            else "check the link's password or token, which may have expired"
        )
        return Fault(f"access is denied ({detail}); {advice}", denied=True)
    if status in (404, 410):  # which is also how Azure may hide a container from strangers
        return Fault(f"no such archive ({detail}); check the URL", denied=prefix == "AZURE")
    if status == 416:
        return OUT_OF_RANGE
    if status in _PASSING_STATUSES:
        return Fault(f"the server is failing or busy ({detail}); try again later", passing=True)
    advice = "check the URL and the credentials"
    return Fault(f"the server refuses the request ({detail}); {advice}", denied=True)

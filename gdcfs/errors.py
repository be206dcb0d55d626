"""Errors that a user can act on. Each message is one line: file, cause, next step."""


class GdcfsError(Exception):
    """Any fault that gdcfs expects and can explain."""


class CorruptArchive(GdcfsError):
    """The archive is damaged or cut short, or is no archive at all."""


class RemoteError(GdcfsError):
    """The archive's server did not give what was asked of it. The archive may well be sound."""


class NotFound(GdcfsError, KeyError):
    """The archive has no such member, record or region."""

    __str__ = Exception.__str__  # KeyError's would put the message in quotes

"""What the codec raises. Callers know the file and add its name."""


class CorruptData(Exception):
    """Coded data breaks the format's rules."""


class OverLimit(Exception):
    """Input is beyond one of the stated limits."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise CorruptData(fault)

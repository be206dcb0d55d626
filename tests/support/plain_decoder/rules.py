"""Refusing an archive that breaks a rule, and noting the features of one that does not."""


class Corrupt(Exception):
    pass


def must(condition, rule):
    if not condition:
        raise Corrupt(rule)


def unzigzag(value):
    return value // 2 if value % 2 == 0 else -(value + 1) // 2


class Features(set):
    """Called with a feature's name, it takes note of it."""

    def __call__(self, feature, used=True):
        if used:
            self.add(feature)


def ignore(feature, used=True):
    """Stands in for `Features` where nobody asks."""


class Queue:
    """Items that are taken in order, and must all be used."""

    def __init__(self, name, items):
        self.name, self.items, self.at = name, items, 0

    def take(self, count):
        self.at += count
        must(self.at <= len(self.items), f"{self.name} ran out")
        return self.items[self.at - count : self.at]

    def next(self):
        return self.take(1)[0]

    def finish(self):
        must(self.at == len(self.items), f"{self.name} must be used up")

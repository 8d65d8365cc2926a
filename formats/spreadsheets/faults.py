"""Why a whole file cannot be read or written. The message says what to do about it."""


class BadFile(Exception):
    pass


class TooLarge(BadFile):
    pass

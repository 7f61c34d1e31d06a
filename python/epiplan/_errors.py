"""What the package raises, and what it warns with."""

from typing import Any


class Error(Exception):
    """A failure. Its text is what the command line would print, with the place and a hint."""

    __module__ = "epiplan"


class InputError(Error, ValueError):
    """A scenario, a table, a plan or an option needs correcting."""

    __module__ = "epiplan"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a call. `result` is what that call would have returned, as far as it had come."""

    __module__ = "epiplan"

    def __init__(self, result: Any) -> None:
        super().__init__("the best result so far is this exception's `result`: try `sys.last_value.result`")
        self.result = result


class ResultWarning(UserWarning):
    """Something to know before relying on a result. It is also in the result's `warnings`."""

    __module__ = "epiplan"

"""The errors that kronproof raises on purpose."""


class KronproofError(Exception):
    """Base of every error that kronproof raises on purpose."""


class InputError(KronproofError, ValueError):
    """Bad input. `faults` holds one message for each fault: where, what, and how to mend it."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class ShapeError(InputError):
    """The sizes in a formula do not fit."""


class Undefined(InputError):
    """A formula has no value here. The message is a clause, such as 'it divides by zero'."""


class Inapplicable(Undefined):
    """A formula is not meant for these values, as a root is not for a negative number. Whole
    regions of values may be so, and a claim says nothing there."""


class Divergent(Undefined):
    """An infinite sum does not converge at these values."""


class TooLargeError(InputError):
    """The work asked for is past a stated limit, and was not started."""


class ConvergenceError(KronproofError, ArithmeticError):
    """A computation did not reach its accuracy, so it gives no number."""

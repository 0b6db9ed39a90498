"""What strandcal raises and warns."""


class StrandcalError(Exception):
    """Base of the errors whose message is written for the user."""


class InputError(StrandcalError, ValueError):
    """A file or argument cannot be used: the message says where, why and what to do. Exit 2."""


class UntrustedError(StrandcalError):
    """A result would not deserve trust, such as one from a failed sampler. Exit 3."""


class StrandcalWarning(UserWarning):
    """The work went on, but the user should know this."""

"""Why a request did not get its reply. A message may be shown to the caller who gave the URL.

So it names the host at most: a path or a header may be secret, and so is what a name resolves to.
"""


class OutboundError(Exception):
    pass


class Refused(OutboundError):
    """The rule forbids the address. Nothing was sent to it."""


class Unreachable(OutboundError):
    """No connection was made, so nothing was sent."""


class Broken(OutboundError):
    """The request may have arrived, but no whole reply did."""


class TimedOut(Broken):
    pass


class ReplyTooLarge(Broken):
    pass

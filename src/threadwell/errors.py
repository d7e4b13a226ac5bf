"""The errors that Threadwell explains to a caller or an operator."""

from typing import Literal


class SetupError(Exception):
    """The operator must change something. The message is one sentence that says what."""


class ApiError(Exception):
    """A refused request, with the fields of the hosted service's error envelope."""

    status = 400
    type = "invalid_request_error"

    def __init__(
        self,
        message: str,
        *,
        param: str | None = None,
        code: str | None = None,
        headers: dict[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.param = param
        self.code = code
        self.headers = headers or {}


class InvalidRequest(ApiError):
    """Bad input, or a conflict with an object's state. The hosted service used 400 for both."""


class Unauthorized(ApiError):
    status = 401


class Forbidden(ApiError):
    status = 403


class NotFound(ApiError):
    status = 404

    @classmethod
    def of(cls, noun: str, object_id: str) -> "NotFound":
        return cls(f"No {noun} found with id '{object_id}'.")


class TooLarge(ApiError):
    status = 413


class RateLimited(ApiError):
    status = 429
    type = "rate_limit_error"


class OverQuota(ApiError):
    """Unlike a rate limit, it does not pass in a moment."""

    status = 429
    type = "insufficient_quota"


class ServerError(ApiError):
    status = 500
    type = "server_error"


class Unavailable(ServerError):
    """Something that the server depends on is down; the same request may work later."""

    status = 503


class StorageFull(ServerError):
    status = 507


FailureCode = Literal["server_error", "rate_limit_exceeded", "invalid_prompt"]
FailureCause = Literal["too_long", "unknown_model"]  # Those that a caller can act on.


class RunFailure(Exception):
    """Ends a run as `failed`. The message is shown to the caller, so it holds no secret."""

    def __init__(
        self, message: str, code: FailureCode = "server_error", cause: FailureCause | None = None
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code: FailureCode = code
        self.cause = cause

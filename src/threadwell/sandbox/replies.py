"""What a driver may answer. Anything else ends its session."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

Outcome = Literal["ok", "error", "timeout", "interrupted", "memory", "processes", "crashed"]


def _relative(path: str) -> str:
    if "\0" in path or {"", ".", ".."} & set(path.split("/")):
        raise ValueError("not a plain relative path")
    return path


class FileState(BaseModel):
    """A file under /mnt/data. While its state is equal, it has not changed."""

    model_config = ConfigDict(frozen=True)

    path: Annotated[str, Field(max_length=1024), AfterValidator(_relative)]
    size: int = Field(ge=0)
    modified: int
    inode: int


class Transfer(BaseModel):
    files: list[FileState] = Field([], max_length=2)
    error: str | None = Field(None, max_length=200)


class Ran(BaseModel):
    outcome: Outcome
    logs: str = Field(max_length=2**21)
    exit_code: int | None = None
    restarted: bool = False  # The kernel was replaced, so its variables are gone.
    files: list[FileState] = Field(max_length=1000)  # Shallowest and then newest first.

"""Settings of indexing and search."""

from pydantic import BaseModel


class RetrievalSettings(BaseModel):
    embedding_base_url: str | None = None

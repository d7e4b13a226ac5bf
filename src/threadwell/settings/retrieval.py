"""Settings of indexing and search."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Self

from pydantic import (
    BaseModel,
    Field,
    HttpUrl,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    field_validator,
    model_validator,
)

from threadwell.settings.models import Price


class RetrievalSettings(BaseModel):
    embedding_base_url: HttpUrl | None = None
    embedding_api_key: SecretStr | None = None
    embedding_model: str | None = None
    embedding_query_prefix: str = ""
    embedding_document_prefix: str = ""
    embedding_batch_size: PositiveInt = 32
    embedding_price: Price = Decimal(0)  # Dollars for a million tokens.
    # The vectors' share of a score. Unset, it is the embedder's own default.
    embedding_weight: float | None = Field(None, ge=0, le=1)

    rerank_base_url: HttpUrl | None = None
    rerank_api_key: SecretStr | None = None
    rerank_model: str | None = None
    rerank_timeout_seconds: PositiveFloat = 10

    parser_processes: PositiveInt = 2
    parser_cpu_seconds: PositiveFloat = 300
    parser_memory_bytes: int = Field(3 * 2**30, ge=256 * 2**20)
    # What a .docx, .pptx or .xlsx file may unpack to.
    parser_expanded_bytes: PositiveInt = 2**30
    # Of text that is not Unicode and names no encoding. Unset, it is guessed for each file.
    parser_legacy_encoding: str | None = None

    # Tesseract's names for them, as in eng+deu.
    ocr_languages: str = "eng"
    # Looked in for their .traineddata files before the usual places are.
    ocr_data_dir: Path | None = None
    # Of one file. With 0, OCR is off.
    ocr_max_pages: NonNegativeInt = 50
    # A vision model, as a run names it, which then reads in Tesseract's place.
    ocr_model: str | None = None

    @field_validator("ocr_languages")
    @classmethod
    def _names_languages(cls, names: str) -> str:
        if not re.fullmatch(r"[\s,+]*\w[\w\s,+-]*", names, re.ASCII):
            raise ValueError("name Tesseract's languages, such as eng or eng+deu")
        return "+".join(dict.fromkeys(re.findall(r"[\w-]+", names)))

    @field_validator("parser_legacy_encoding")
    @classmethod
    def _names_an_encoding(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "ascii", "replace")
        except LookupError:
            raise ValueError("name an encoding, such as cp1251 or shift_jis") from None
        return name

    @model_validator(mode="after")
    def _embedding_endpoint_is_complete(self) -> Self:
        # Stored vectors are labelled with the model's name, so it cannot be left to the endpoint.
        if (self.embedding_base_url is None) != (self.embedding_model is None):
            raise ValueError(
                "set both THREADWELL_EMBEDDING_BASE_URL and THREADWELL_EMBEDDING_MODEL, or neither"
            )
        if (
            not self.embedding_model
            and self.embedding_query_prefix + self.embedding_document_prefix
        ):
            raise ValueError("remove the embedding prefixes, which the built-in model does not use")
        return self

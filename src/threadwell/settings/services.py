"""Settings of the outside services behind `web_search` and `image_generation`."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    HttpUrl,
    PositiveFloat,
    SecretStr,
    model_validator,
)


def _fits_a_header(key: SecretStr) -> SecretStr:
    text = key.get_secret_value().strip()
    if not (text.isascii() and text.isprintable()):
        raise ValueError("give a key of printable ASCII characters")
    return SecretStr(text)


Key = Annotated[SecretStr, AfterValidator(_fits_a_header)]


class ServiceSettings(BaseModel):
    web_search_service: Literal["searxng", "brave", "tavily"] = "searxng"
    # The service's root. Brave and Tavily have their own by default.
    web_search_url: HttpUrl | None = None
    web_search_api_key: Key | None = None
    web_search_timeout_seconds: PositiveFloat = 20

    image_base_url: HttpUrl | None = None
    image_api_key: Key | None = None
    image_model: str | None = None
    image_size: str = Field("1024x1024", pattern=r"^[1-9]\d{1,3}x[1-9]\d{1,3}$")
    image_timeout_seconds: PositiveFloat = 180

    @property
    def searches_the_web(self) -> bool:
        return bool(self.web_search_url or self.web_search_api_key)

    @property
    def generates_images(self) -> bool:
        return self.image_base_url is not None

    @property
    def tools_without_a_service(self) -> list[str]:
        served = {"web_search": self.searches_the_web, "image_generation": self.generates_images}
        return [name for name, is_served in served.items() if not is_served]

    @model_validator(mode="after")
    def _services_are_complete(self) -> Self:
        service, key = self.web_search_service, self.web_search_api_key
        if service != "searxng" and not key:
            raise ValueError(f"set THREADWELL_WEB_SEARCH_API_KEY for {service}")
        if service == "searxng" and key and not self.web_search_url:
            raise ValueError("set THREADWELL_WEB_SEARCH_SERVICE to brave or tavily for that key")
        if (self.image_model or self.image_api_key) and not self.image_base_url:
            raise ValueError("set THREADWELL_IMAGE_BASE_URL, or remove the other image settings")
        return self

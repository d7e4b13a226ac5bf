"""Tries OCR, or the vision model that stands in for it, for `threadwell doctor`."""

import io
from importlib.util import find_spec

from PIL import Image, ImageDraw

from threadwell.errors import RunFailure
from threadwell.records.findings import Finding
from threadwell.retrieval.formats.ocr.engine import NotRead
from threadwell.retrieval.formats.ocr.languages import files_of
from threadwell.retrieval.formats.ocr.recognition import Recogniser
from threadwell.retrieval.vision import Transcribe
from threadwell.settings.retrieval import RetrievalSettings

_SUBJECT = "OCR"
_NUMBER = "48213"


async def check_ocr(settings: RetrievalSettings, transcribe: Transcribe | None) -> Finding:
    if not settings.ocr_max_pages:
        return Finding(_SUBJECT, True, "off, so scans and pictures are not read")
    if settings.ocr_model and transcribe:
        return await _check_model(settings.ocr_model, transcribe)
    if not find_spec("tesserocr"):
        advice = "not installed, so scans and pictures are not read. Install threadwell[ocr]."
        return Finding(_SUBJECT, settings.ocr_languages == "eng", advice)
    for name, file in files_of(settings.ocr_languages, settings.ocr_data_dir).items():
        if file is None:
            package = f"tesseract-ocr-{name.lower().replace('_', '-')}"
            advice = f"Install Debian's {package}, or put {name}.traineddata"
            problem = f"The language {name} is missing. {advice} in THREADWELL_OCR_DATA_DIR."
            return Finding(_SUBJECT, False, problem)
    try:
        Recogniser(settings.ocr_languages, settings.ocr_data_dir)
    except NotRead as cause:
        return Finding(_SUBJECT, False, f"{cause} Replace its .traineddata file.")
    pages = f"up to {settings.ocr_max_pages} pages of a file"
    return Finding(_SUBJECT, True, f"Tesseract reads {settings.ocr_languages}, {pages}")


async def _check_model(model: str, transcribe: Transcribe) -> Finding:
    picture, jpeg = Image.new("RGB", (400, 100), "white"), io.BytesIO()
    ImageDraw.Draw(picture).text((30, 30), f"Invoice {_NUMBER}", "black", font_size=36)
    picture.save(jpeg, "JPEG")
    advice = "Set THREADWELL_OCR_MODEL to a model that sees pictures, or unset it."
    try:
        text = await transcribe(model, jpeg.getvalue())
    except RunFailure as failure:
        return Finding(_SUBJECT, False, f"{failure} {advice}")
    if _NUMBER not in (text or ""):
        return Finding(_SUBJECT, False, f"{model} misread a test picture. {advice}")
    return Finding(_SUBJECT, True, f"{model} reads scans and pictures")

"""What was added to a page later: form values, typed text, comments and attached files."""

import ctypes
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pypdfium2
from pypdfium2 import raw

from threadwell.retrieval.formats.common.symbols import check_box
from threadwell.retrieval.formats.layout.parts import Box

_HIDDEN = raw.FPDF_ANNOT_FLAG_HIDDEN | raw.FPDF_ANNOT_FLAG_NOVIEW
_SILENT = {raw.FPDF_ANNOT_LINK, raw.FPDF_ANNOT_POPUP}
_TICKED = {raw.FPDF_FORMFIELD_CHECKBOX, raw.FPDF_FORMFIELD_RADIOBUTTON}
_CHOSEN = {raw.FPDF_FORMFIELD_COMBOBOX, raw.FPDF_FORMFIELD_LISTBOX}
_PASSWORD = 1 << 13
_MARKS = {raw.FPDF_ANNOT_STRIKEOUT: "Struck out", raw.FPDF_ANNOT_CARET: "Inserted"}
_OVER_TEXT = {
    raw.FPDF_ANNOT_HIGHLIGHT,
    raw.FPDF_ANNOT_SQUIGGLY,
    raw.FPDF_ANNOT_STRIKEOUT,
    raw.FPDF_ANNOT_UNDERLINE,
}


@dataclass(frozen=True, slots=True)
class Entry:
    """Text that stands at a place on the page."""

    text: str
    box: Box
    label: str = ""  # What its field is called.


@dataclass
class Annotations:
    entries: list[Entry] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    attachments: list[Any] = field(default_factory=list)

    @classmethod
    def of(cls, page: pypdfium2.PdfPage, text_page: pypdfium2.PdfTextPage) -> "Annotations":
        found = cls()
        for at in range(raw.FPDFPage_GetAnnotCount(page)):
            if not (note := raw.FPDFPage_GetAnnot(page, at)):
                continue
            try:
                if not raw.FPDFAnnot_GetFlags(note) & _HIDDEN:
                    found._add(note, page.pdf.formenv, text_page)
            finally:
                raw.FPDFPage_CloseAnnot(note)
        return found

    def _add(self, note: Any, form: Any, text_page: pypdfium2.PdfTextPage) -> None:
        kind = raw.FPDFAnnot_GetSubtype(note)
        if kind in _SILENT:
            return
        contents = _string(raw.FPDFAnnot_GetStringValue, note, b"Contents")
        if kind == raw.FPDF_ANNOT_WIDGET:
            if value := _value(form, note):
                label = _string(raw.FPDFAnnot_GetFormFieldAlternateName, form, note)
                name = _string(raw.FPDFAnnot_GetFormFieldName, form, note)
                self.entries.append(Entry(value, _box(note), label or name))
        elif kind == raw.FPDF_ANNOT_FREETEXT and contents:
            self.entries.append(Entry(contents, _box(note)))
        elif contents or kind in (raw.FPDF_ANNOT_STRIKEOUT, raw.FPDF_ANNOT_STAMP):
            marked = " ".join(_marked(note, text_page)) if kind in _OVER_TEXT else ""
            self.comments.append(_comment(note, kind, marked, contents))
        if kind == raw.FPDF_ANNOT_FILEATTACHMENT and (
            file := raw.FPDFAnnot_GetFileAttachment(note)
        ):
            self.attachments.append(file)


def _comment(note: Any, kind: int, marked: str, contents: str) -> str:
    if kind == raw.FPDF_ANNOT_STAMP:
        name = _string(raw.FPDFAnnot_GetStringValue, note, b"Name").removeprefix("SB")
        return f"Stamp: {contents or name}" if contents or name.isalpha() else ""
    author = _string(raw.FPDFAnnot_GetStringValue, note, b"T")
    heading = _MARKS.get(kind, "Comment") + (f" by {author}" if author else "")
    return heading + (f" (“{marked}”)" if marked else "") + (f": {contents}" if contents else "")


def _marked(note: Any, text_page: pypdfium2.PdfTextPage) -> Iterator[str]:
    corners = raw.FS_QUADPOINTSF()
    for at in range(min(raw.FPDFAnnot_CountAttachmentPoints(note), 50)):
        raw.FPDFAnnot_GetAttachmentPoints(note, at, corners)
        xs = corners.x1, corners.x2, corners.x3, corners.x4
        y = (corners.y1 + corners.y2 + corners.y3 + corners.y4) / 4
        yield from text_page.get_text_bounded(min(xs) + 1, y - 2, max(xs) - 1, y + 2).split()


def _value(form: Any, widget: Any) -> str:
    kind = raw.FPDFAnnot_GetFormFieldType(form, widget)
    if kind < 0:  # Merging or splitting files often loses the form and keeps its fields.
        if state := _string(raw.FPDFAnnot_GetStringValue, widget, b"AS"):
            return check_box(state != "Off")
        return _string(raw.FPDFAnnot_GetStringValue, widget, b"V")
    if kind in _TICKED:
        return check_box(raw.FPDFAnnot_IsChecked(form, widget))
    if kind in _CHOSEN:
        options = range(raw.FPDFAnnot_GetOptionCount(form, widget))
        chosen = [at for at in options if raw.FPDFAnnot_IsOptionSelected(form, widget, at)]
        if chosen:
            return ", ".join(_string(raw.FPDFAnnot_GetOptionLabel, form, widget, n) for n in chosen)
    elif (
        kind != raw.FPDF_FORMFIELD_TEXTFIELD
        or raw.FPDFAnnot_GetFormFieldFlags(form, widget) & _PASSWORD
    ):
        return ""
    return _string(raw.FPDFAnnot_GetFormFieldValue, form, widget)


def _box(note: Any) -> Box:
    rect = raw.FS_RECTF()
    raw.FPDFAnnot_GetRect(note, rect)
    return Box(rect.left, rect.bottom, rect.right, rect.top)


def _string(getter: Callable[..., int], *arguments: Any) -> str:
    size = getter(*arguments, None, 0)
    buffer = ctypes.create_string_buffer(size)
    getter(*arguments, ctypes.cast(buffer, ctypes.POINTER(raw.FPDF_WCHAR)), size)
    return " ".join(buffer.raw[:-2].decode("utf-16-le", "replace").split())

import io

import pypdfium2

from tests.support.pages import drawn, lines, read, text_of, unread


def test_form_values_stand_beside_their_labels():
    def page(canvas):
        lines(canvas, ["Company: ________", "Plan:", "Insured:", "Smoker:", "PIN:"], step=30)
        form, place = canvas.acroForm, {"x": 150, "height": 16}
        form.textfield("Marlowe Pumps", y=696, name="a", **place)
        form.choice("Gold plan", y=666, name="b", options=["Basic", "Gold plan"], **place)
        form.checkbox(True, x=150, y=636, size=14, name="c")
        form.checkbox(False, x=150, y=606, size=14, name="d")
        form.textfield("1234", y=576, name="e", fieldFlags="password", **place)
        form.textfield("Old value", y=400, name="f", annotationFlags="hidden", **place)
        form.textfield("CL-20931", y=300, name="g", tooltip="Claim number", **place)

    assert text_of(drawn(page)).splitlines() == [
        "Company: | Marlowe Pumps",
        "Plan: | Gold plan",
        "Insured: | ☒",
        "Smoker: | ☐",
        "",
        "PIN:",
        "",
        "Claim number: CL-20931",
    ]


def test_typed_text_is_in_its_place_and_comments_follow_with_what_they_mark():
    def page(canvas):
        lines(canvas, ["Delivery is in May.", "Payment is in June."], step=100)
        canvas.freeTextAnnotation("Postponed until October.", "/Helv 10 Tf", (50, 640, 250, 660))
        canvas.highlightAnnotation("Too late", (50, 597, 90, 610))
        canvas.textAnnotation("Agreed by phone", (300, 700, 320, 720))

    assert list(filter(None, text_of(drawn(page)).splitlines())) == [
        "Delivery is in May.",
        "Postponed until October.",
        "Payment is in June.",
        "Comment (“Payment”): Too late",
        "Comment: Agreed by phone",
    ]


def test_attached_files_are_read_or_named():
    document, file = (
        pypdfium2.PdfDocument(drawn(lambda canvas: lines(canvas, ["Cover"]))),
        io.BytesIO(),
    )
    document.new_attachment("a.pdf").set_data(drawn(lambda canvas: lines(canvas, ["Deposit"])))
    document.new_attachment("b.bin").set_data(bytes(range(256)) * 4)
    document.save(file)
    sections = read(file.getvalue())
    assert [section.text for section in sections[:2]] == [
        "Cover",
        "Attachment a.pdf, page 1:\nDeposit",
    ]
    [(_, reason)] = unread(sections)
    assert reason.startswith("Attachment b.bin was not read.")

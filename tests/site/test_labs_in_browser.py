"""Solve the labs of the built site in headless Chromium, on a phone's screen, under a sub-path.

Python takes seconds to start in a page, so only the first two tests let it.
"""

import ast
import runpy
from pathlib import Path

import jupytext
import numpy as np
import pytest
from playwright.sync_api import expect

from nbsupport import labs
from spherebook.labs import read_lab
from spherebook.sync import has_tag

from . import test_browser
from .test_browser import PHONE, ROOT, SITE, serve, unavailable, watch

browser = test_browser.browser

CHAPTERS = [path for path in sorted(ROOT.glob("notebooks/*.md")) if "lab-stub" in path.read_text()]
KERNELS = ROOT / "notebooks" / "04_kernels.md"
REGIONS = ROOT / "notebooks" / "16_regions.md"
ENDLESS = "print('started')\nwhile True:\n    pass"
PATIENCE = 180_000  # Milliseconds. Python starts slowly on a machine that is busy with other tests.
LEAST_CONTRAST = 4.5  # What the Web Content Accessibility Guidelines ask of text.


class Student:
    """Works on the lab in a page."""

    def __init__(self, page):
        self.page = page
        self.editor = page.get_by_role("textbox", name="Your code for the lab")
        self.output = page.locator(".lab-output")
        self.verdict = page.locator(".lab-verdict")

    def button(self, name):
        return self.page.locator(".lab").get_by_role("button", name=name)

    def start(self, code=None):
        if code is not None:
            self.editor.fill(code)
        self.button("Check").tap()

    def wait(self):
        expect(self.button("Check")).to_be_enabled(timeout=PATIENCE)
        return self.verdict.text_content()

    def check(self, code=None):
        self.start(code)
        return self.wait()


@pytest.fixture(scope="module")
def site():
    if not any(SITE.glob("_labs/pyodide-*")):
        unavailable("the site has no runtime for its labs; run `make runtime book` first")
    with serve(SITE.parent) as address:
        yield f"{address}{SITE.name}/"


@pytest.fixture
def context(browser):
    context = browser.new_context(viewport=PHONE, has_touch=True, reduced_motion="reduce")
    context.set_default_timeout(PATIENCE)
    # A chapter's formulas take longer than its lab, and test_browser.py has seen to them.
    context.route("**/mathjax/**", lambda route: route.fulfill(content_type="text/javascript"))
    yield context
    context.close()


@pytest.fixture
def visit(site, context):
    """A function that opens a chapter. Any error in it, or request to another host, fails."""
    lists = []

    def visit(chapter=KERNELS):
        page = context.new_page()
        lists.append(watch(page, site))
        page.goto(f"{site}notebooks/{chapter.stem}.html")
        return Student(page)

    yield visit
    assert not any(lists), lists


def solution(chapter, tag):
    """Return the chapter's answer or mistake as a student would write it, with the stub's names."""
    cells = jupytext.read(chapter).cells
    statements = []
    for wanted in ("lab-answer", tag):  # A mistake may call the answer.
        cell = next(cell for cell in cells if has_tag(cell, wanted))
        *definitions, call = ast.parse(cell.source).body
        statements += [ast.unparse(definition) for definition in definitions]
    stubs = ast.parse(read_lab(chapter).check).body[0].value.args[1:]
    for stub, function in zip(stubs, call.value.args[1:], strict=True):
        statements.append(f"{stub.id} = {function.id}")
    return "\n".join(statements)


def in_the_notebook(chapter, code):
    """Return the message that some code gets from the lab's own cells, with this Python."""
    lab = read_lab(chapter)
    names = {"np": np, "labs": labs, "lab_data": lab.arrays()}
    exec(f"{code}\n{lab.properties}", names)
    return eval(lab.check, names).message


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_the_stub_the_answer_the_mistake_and_an_endless_loop(visit, chapter):
    student = visit(chapter)
    expect(student.editor).to_have_value(read_lab(chapter).stub)
    assert student.check().startswith("Not started. Fill in the stub")
    assert student.check(solution(chapter, "lab-answer")) == "Passed: every property holds."

    mistake = solution(chapter, "lab-mistake")
    hint = student.check(mistake)
    assert hint.startswith("Not yet.")
    assert hint == in_the_notebook(chapter, mistake)

    student.start(ENDLESS)
    expect(student.output).to_have_text("started")
    with student.page.workers[0].expect_event("close"):
        student.button("Stop").click()
    assert student.wait().startswith("Stopped.")


def test_whatever_the_code_does_it_is_told_as_text_and_the_next_check_works(visit):
    student = visit(REGIONS)
    markup = "<b>χ²</b> </pre> &amp; $x$"
    code = f"def cap_weights(*_):\n    print({markup!r}, end='')\n    assert 0, {markup!r}"
    assert student.check(code) == f"Not yet. {markup}"
    assert student.output.text_content() == markup
    assert student.page.locator(".lab-output *, .lab-verdict *").count() == 0

    for code, words in [
        ("x = 1\ndef f(:", ["line 2", "SyntaxError"]),
        ("def f():\n    return 1 / 0\nf()", ["line 2, in f", "return 1 / 0", "ZeroDivisionError"]),
        ("import scipy", ["No module named 'scipy'", "use the notebook"]),
        ("", ["needs a function named cap_weights"]),  # The earlier one is gone.
        ("raise SystemExit", ["SystemExit"]),
        ("input()", ["OSError"]),
        ("def f():\n    f()\nf()", ["RecursionError"]),
    ]:
        message = student.check(code)
        assert all(word in message for word in words), message
        assert "session.py" not in message and "micropip" not in message

    # The last value is shown. In a browser, `bincount` refuses integers of 64 bits.
    student.check("np.bincount(lab_data['degrees'])[:3]")
    assert student.output.text_content() == "array([1, 3, 5])\n"

    student.start("while True:\n    print('again')")
    expect(student.output).to_contain_text("The rest of the output is left out")
    assert len(student.output.text_content()) < 21_000
    student.button("Stop").click()
    assert student.check(solution(REGIONS, "lab-answer")).startswith("Passed")
    student.editor.press("#")
    expect(student.verdict).to_have_text("Your code has changed since it passed.")

    assert student.check("import os\nos._exit(1)").startswith("Python crashed")
    with student.page.expect_worker():
        student.start()


def test_work_survives_a_reload_and_can_be_downloaded_and_reset(visit, tmp_path):
    student, other_tab = visit(), visit()
    work = "def kernel_weights(K, Y, b):\n    return np.sqrt(b)  # χ², 100% </textarea>"
    student.editor.fill(work)
    expect(other_tab.editor).to_have_value(work)
    student.page.reload()
    expect(student.editor).to_have_value(work)
    expect(visit(CHAPTERS[0]).editor).to_have_value(read_lab(CHAPTERS[0]).stub)

    with student.page.expect_download() as download:
        student.button("Download").click()
    assert download.value.suggested_filename == "lab_04_kernels.py"
    assert work in Path(download.value.path()).read_text(encoding="utf-8")
    assert runpy.run_path(str(download.value.path()))["kernel_weights"](0, 0, 9) == 3

    student.page.once("dialog", lambda dialog: dialog.dismiss())
    student.button("Reset").click()
    expect(student.editor).to_have_value(work)
    student.page.once("dialog", lambda dialog: dialog.accept())
    student.button("Reset").click()
    expect(student.editor).to_have_value(read_lab(KERNELS).stub)
    student.page.reload()
    expect(student.editor).to_have_value(read_lab(KERNELS).stub)


def test_a_student_is_told_if_the_work_cannot_be_saved(visit):
    student = visit()
    student.page.evaluate("() => { Storage.prototype.setItem = () => { throw Error('full'); }; }")
    student.editor.fill("x = 1")
    expect(student.page.locator(".lab").get_by_role("alert")).to_contain_text("Download it")


def test_the_keyboard_is_enough_and_is_never_trapped(visit):
    student = visit()
    keyboard = student.page.keyboard
    student.button("Check").focus()
    keyboard.press("Shift+Tab")
    expect(student.editor).to_be_focused()
    keyboard.press("Tab")  # One who only passes by changes nothing.
    expect(student.button("Check")).to_be_focused()

    keyboard.press("Shift+Tab")
    keyboard.press("ControlOrMeta+a")
    keyboard.type("while True:\nx = 1\n")
    keyboard.press("Shift+Tab")
    keyboard.type("y")
    expect(student.editor).to_have_value("while True:\n    x = 1\ny")
    keyboard.press("ControlOrMeta+a")
    keyboard.press("Tab")
    expect(student.editor).to_have_value("    while True:\n        x = 1\n    y")
    keyboard.press("ControlOrMeta+z")
    expect(student.editor).to_have_value("while True:\n    x = 1\ny")

    student.page.route("**/pyodide.js", lambda route: None)  # It never arrives.
    keyboard.press("Shift+Enter")
    expect(student.verdict).to_have_text("Loading Python…")
    keyboard.press("Escape")
    keyboard.press("Tab")
    expect(student.button("Stop")).to_be_focused()
    keyboard.press("Enter")
    assert student.wait().startswith("Stopped.")
    expect(student.button("Check")).to_be_focused()


def luminance(element, name):
    """Return the relative luminance of one of an element's colours."""
    colour = element.evaluate("(element, name) => getComputedStyle(element)[name]", name)
    channels = np.array(ast.literal_eval(colour.removeprefix("rgb"))) / 255
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    return linear @ [0.2126, 0.7152, 0.0722]


def test_the_lab_fits_a_phone_and_can_be_read_in_both_themes(visit):
    student = visit()
    page = student.page
    student.editor.fill("w" * 200)
    for box in (student.output, student.verdict):
        box.evaluate("box => box.append('w'.repeat(200))")
    expect(student.editor).to_have_css("font-size", "16px")  # Or an iPhone would zoom in.
    parts = [student.editor, student.output, student.verdict, *student.button(None).all()]
    for part in parts:
        box = part.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= PHONE["width"]
    assert student.verdict.evaluate("box => box.scrollWidth <= box.clientWidth")

    for theme in ("dark", "light"):
        page.emulate_media(color_scheme=theme)
        expect(page.locator("html")).to_have_attribute("data-theme", theme)
        assert (luminance(student.editor, "backgroundColor") < 0.5) == (theme == "dark")
        for part in parts:
            darker, lighter = sorted(luminance(part, name) for name in ("color", "backgroundColor"))
            assert (lighter + 0.05) / (darker + 0.05) >= LEAST_CONTRAST, (theme, part)


def test_an_unused_lab_loads_nothing(site, context, visit):
    """That the page names no further script or style sheet is tested with the build."""
    asked = []
    context.on("request", lambda request: asked.append(request.url))
    student = visit()
    student.editor.fill("x = 1")
    student.page.wait_for_load_state("networkidle")
    assert student.page.workers == []
    assert [address for address in asked if address.startswith(f"{site}_labs/")] == []
    with context.expect_event("request", lambda request: request.url.startswith(f"{site}_labs/")):
        student.start()


@pytest.mark.parametrize(
    "file", ["worker.js", "pyodide.asm.wasm", "python_stdlib.zip", "numpy.whl"]
)
def test_a_file_that_does_not_arrive_is_reported(site, context, file):
    context.route(f"**/{file}*", lambda route: route.fulfill(status=404))
    page = context.new_page()
    page.goto(f"{site}notebooks/{KERNELS.stem}.html")
    student = Student(page)
    assert student.check().startswith("Python could not be loaded.")
    with page.expect_request(f"**/{file}*"):  # Another click tries again.
        student.start()


def test_a_page_that_is_opened_as_a_file_has_no_button_and_says_how_to_serve_it(site, context):
    page = context.new_page()
    page.goto((SITE / "notebooks" / f"{KERNELS.stem}.html").as_uri())
    expect(page.locator(".lab-help:visible")).to_contain_text("python -m http.server")
    expect(page.locator(".lab")).to_be_hidden()
    expect(page.locator(".tag_lab-stub")).to_be_visible()

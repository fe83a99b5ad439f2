"""A real dashboard on a free loopback port, and a real browser to visit it."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

PATIENCE_MS = 90_000


def absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@contextmanager
def running(folder, *arguments):
    """`igr dashboard`, with its temporary files in `folder`. It must log nothing but its address."""
    try:
        import shiny  # noqa: F401
    except ImportError:
        absent("the dashboard extra is not installed")
    command = [sys.executable, "-m", "igr_rs", "dashboard", "--no-browser", *map(str, arguments)]
    server = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(folder)}
    )
    try:
        greeting = server.stderr.readline()
        address = re.search(r"http://127\.0\.0\.1:\d+/", greeting)
        assert address, greeting + server.stderr.read()
        yield address[0]
    finally:
        server.terminate()
        logged = server.communicate(timeout=60)[1]
    assert not logged


@pytest.fixture(scope="session")
def launch():
    return running


@pytest.fixture(scope="package")
def server_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="package")
def address(server_folder):
    with running(server_folder) as address:
        yield address


@pytest.fixture(scope="package")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        absent("there is no chromium on the PATH to test the dashboard in")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        absent("playwright is not installed")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


class Tab:
    """A page, worked through its visible labels as a user would."""

    def __init__(self, page, folder):
        self.page, self.folder = page, folder

    def go(self, step):
        self.page.locator("#step").get_by_text(step).click()

    def see(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def control(self, label, place=0):
        return self.page.get_by_label(label, exact=True).filter(visible=True).nth(place)

    def type(self, label, value, place=0):
        self.control(label, place).fill(str(value))
        self.control(label, place).blur()

    def pick(self, label, *names):
        """Add columns to a list of them."""
        field = (
            self.page.locator(".field")
            .filter(has=self.page.get_by_text(label, exact=True), visible=True)
            .first
        )
        for name in names:
            field.locator(".selectize-input input").press_sequentially(name)
            self.page.locator(".selectize-dropdown .active").filter(has_text=name, visible=True).click()
            field.locator(".item").filter(has_text=name).wait_for()
        self.page.keyboard.press("Escape")

    def upload(self, input_id, path):
        self.page.set_input_files(f"#{input_id}", path)

    def download(self, name):
        link = self.page.locator("a[href*='download/']").filter(has_text=name, visible=True)
        with self.page.expect_download() as started:
            link.click()
        path = self.folder / started.value.suggested_filename
        started.value.save_as(path)
        return path


@pytest.fixture
def open_tab(browser, tmp_path):
    """Opens tabs of one browser profile. A console error, or a request to anywhere else, fails the test."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(PATIENCE_MS)
    faults = []

    def open_tab(address):
        def check(request):
            if (
                not request.url.startswith("data:")
                and urlsplit(request.url).netloc != urlsplit(address).netloc
            ):
                faults.append(f"request to {request.url}")

        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", check)
        page.on("websocket", check)
        page.goto(address)
        tab = Tab(page, tmp_path)
        tab.see("Not registered")
        return tab

    yield open_tab
    for page in context.pages:
        faults += page.locator(".shiny-output-error, shiny-error-console, .gone").all_inner_texts()
    context.close()
    assert not faults

"""Headless Chromium, which can reach nothing but this machine."""

import os
import shutil
from contextlib import contextmanager
from importlib import import_module

import pytest

needed = import_module if os.environ.get("CI") else pytest.importorskip
webdriver = needed("selenium.webdriver")
waits = needed("selenium.webdriver.support.wait")
errors = needed("selenium.common")
KEYS = webdriver.Keys


@contextmanager
def browsing():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program or not shutil.which("chromedriver"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["--headless=new", "--disable-gpu", "--disable-background-networking", "--no-proxy-server"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", *["--no-sandbox"] * (os.geteuid() == 0)]
    for flag in flags:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        yield browser


class Tab:
    def __init__(self, browser, url):
        self.browser = browser
        phone = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        browser.get(url)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def shows(self, selector, text):
        wait = waits.WebDriverWait(self.browser, 30, 0.05, [errors.WebDriverException])
        wait.until(lambda _: text in self.find(selector).text, f"{selector} never showed {text}")

    def press(self, selector):
        self.find(selector).send_keys(KEYS.ENTER)

    def choose(self, *paths):
        self.find("#drop input").clear()
        self.find("#drop input").send_keys("\n".join(map(str, paths)))

    def book(self, *paths):
        self.choose(*paths)
        self.shows("#book", "Book")
        self.submit("#book")

    def submit(self, selector):
        """Waits for the page that follows."""
        self.browser.execute_script("document.querySelector('#done').textContent = ''")
        self.press(selector)
        self.shows("#done", ".")

    def mark(self, at, setting=""):
        self.press("#today form summary")
        self.find("#today [name=setting]").send_keys(setting)
        self.browser.execute_script("document.querySelector('[name=at]').value = arguments[0]", at)
        self.press("#today button")

    def enter(self, value):
        self.find("[name=value]").send_keys(str(value), KEYS.ENTER)

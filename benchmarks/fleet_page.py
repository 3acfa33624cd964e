"""The fleet page in Chromium, with 100 assets and with 10,000."""

import json
import shutil
import threading
import time

from playwright.sync_api import sync_playwright

from connectors.mqtt import Connection, Message
from twin.cli.common import log_to_stderr
from twin.cli.demo import demo_daemon

SEARCH = """(text) => {
    const box = document.getElementById("search"), began = performance.now();
    box.value = text;
    box.dispatchEvent(new Event("input"));
    document.body.offsetHeight;
    return performance.now() - began;
}"""


def main() -> None:
    log_to_stderr(level=40)
    with demo_daemon([], threading.Event()) as config, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        known, figures = 0, []
        for size in 100, 10_000:
            with Connection(config.mqtt.broker) as bus:
                bus.publish(Message(f"twin/fan-{n}/samples", _block(n)) for n in range(known, size))
                bus.settle()
            known, page = size, browser.new_page()
            loaded = page.get_by_text(f"{size:,} assets, most urgent first")
            page.goto(config.dashboard.url)
            loaded.wait_for(timeout=300_000)
            began = time.perf_counter()
            page.reload()
            loaded.wait_for()
            load = 1000 * (time.perf_counter() - began)
            search = max(page.evaluate(SEARCH, text) for text in ("f", "fan-", "fan-9", ""))
            figures.append((load, search))
            print(f"{size:>6,} assets: {load:.0f} ms to load, {search:.0f} ms for a key of search")
            page.close()
        load, search = (large / small for small, large in zip(*figures, strict=True))
        print(f"100 times the assets: {load:.1f} times as long to load, {search:.1f} to search")


def _block(number: int) -> bytes:
    stress = 200 + number % 200
    return json.dumps({"time": 0, "dt": 1800, "stress": [-stress, stress] * 4}).encode()

"""The size of a report, and how long Chromium takes to show it: python benchmarks/report.py

Opening runs from asking a fresh browser for the file until the first screen is drawn and painted.
The data and its faults are simulated.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Playwright, sync_playwright

import sfddr
from sfddr.report import person_part, write_report
from sfddr.simulation import simulate

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.report.chromium import READY, find_browser, launch

DAYS, PEOPLE, REPEATS = 90, 200, 3
PAINTED = "() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def seconds_to_show(playwright: Playwright, path: Path, then: str) -> tuple[float, ...]:
    """To open the page, the CPU time of that in its main thread, and to answer a click."""
    browser = launch(playwright, find_browser(playwright))
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(180_000)
    meter = page.context.new_cdp_session(page)
    meter.send("Performance.enable", {"timeDomain": "threadTicks"})
    start = time.perf_counter()
    page.goto(path.as_uri(), wait_until="commit")
    page.wait_for_selector(READY)
    page.evaluate(PAINTED)
    opened = time.perf_counter()
    used = {one["name"]: one["value"] for one in meter.send("Performance.getMetrics")["metrics"]}
    page.locator(then).first.dispatch_event("click")
    page.wait_for_selector("#trace .main-svg")
    page.evaluate(PAINTED)
    answered = time.perf_counter()
    browser.close()
    return opened - start, used["ThreadTime"], answered - opened


def main() -> None:
    log = simulate(people=1, days=DAYS, seed=0)
    part = person_part(sfddr.replay(log, hindsight=True, details=True), log)
    cases = [
        (1, "#spans [value=Infinity]", "the whole trace"),
        (PEOPLE, "#people a", "a person"),  # copies of the one, each compressed apart
    ]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        for people, then, shown in cases:
            write_report([part] * people, path := Path(folder, "report.html"))
            runs = [seconds_to_show(playwright, path, then) for _ in range(REPEATS)]
            opening, cpu, answering = map(statistics.median, zip(*runs, strict=True))
            print(
                f"{people} × {DAYS} days: {path.stat().st_size / 1e6:.1f} MB, opens in "
                f"{opening:.2f} s ({cpu:.2f} s of CPU), then shows {shown} in {answering:.2f} s"
            )
    print(f"Medians of {REPEATS}. Target for one person: under 10 MB, and under 3 s")


if __name__ == "__main__":
    main()

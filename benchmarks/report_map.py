"""How long the report takes to write, and its map to draw, on nets of about 3,000 buses.

    python benchmarks/report_map.py

It needs Playwright and a Chromium on the PATH. The browser draws without a graphics card.
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright
from systems import large, lv_schutterwald

import pp_restoration as ppr

FRAMES = """async (act) => {
  const canvas = document.querySelector(".scene canvas");
  const slider = document.querySelector("input[type=range]");
  const key = (name) => canvas.dispatchEvent(new KeyboardEvent("keydown", { key: name }));
  const times = [];
  for (let frame = 0; frame < 60; frame++) {
    const start = performance.now();
    if (act === "pan") key(frame % 2 ? "ArrowLeft" : "ArrowRight");
    else {
      slider.value = frame % 24;
      slider.dispatchEvent(new Event("input"));
    }
    await new Promise(requestAnimationFrame);
    times.push(performance.now() - start);
  }
  return times;
}"""


def frame_ms(page: Page, act: str) -> float:
    page.locator(".scene canvas").scroll_into_view_if_needed()
    return statistics.median(page.evaluate(FRAMES, act))


def main() -> None:
    print("| net | buses | writing | file | opening | a frame, panning | a frame, sliding |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for system in (large, lv_schutterwald):
            plan = ppr.solve(system(), time_limit_s=20, progress=False)
            path, page = Path(folder, "report.html"), browser.new_page(offline=True)
            start = time.perf_counter()
            ppr.write_report(plan, path)
            written = time.perf_counter()
            page.goto(path.as_uri())
            page.locator(".scene canvas").wait_for()
            print(
                f"| {system.__name__} | {len(plan.res_bus):,} | {written - start:.0f} s "
                f"| {path.stat().st_size / 1e6:.1f} MB | {time.perf_counter() - written:.1f} s "
                f"| {frame_ms(page, 'pan'):.0f} ms | {frame_ms(page, 'slide'):.0f} ms |"
            )


if __name__ == "__main__":
    main()

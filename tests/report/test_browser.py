"""The page in a real browser, which is kept off the network."""

import json
import os
import re
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import asapjax
from tests.report.pages import altered

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="no Chromium is on PATH")

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1280,900"),
    *("--enable-logging=stderr", "--dump-dom"),
)
PROBE = """<script>
addEventListener("load", () => {
  const saved = [], all = (query) => [...document.querySelectorAll(query)];
  HTMLAnchorElement.prototype.click = function () { saved.push(this.href.slice(0, 14)); };
  all("#figure-1 button").forEach((button) => button.click());
  dispatchEvent(new Event("beforeprint"));
  const found = JSON.stringify({
    saved,
    folded: all("details:not([open])").length,
    broken_images: all("img").filter((image) => !image.naturalWidth).length,
    broken_links: all("a[href^='#']").filter((link) => !all(link.hash).length).length,
    overflows: all("html, #comparison .scroll").some((box) => box.scrollWidth > box.clientWidth),
  });
  document.title = found;
});
</script>"""


def visit(html, folder):
    """What the probe finds, the console's messages, and the addresses that were fetched."""
    path = folder / "page.html"
    path.write_text(html.replace("</body>", PROBE + "</body>"), encoding="utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    places = [f"--user-data-dir={folder / 'profile'}", f"--log-net-log={folder / 'net.json'}"]
    command = [BROWSER, *FLAGS, *as_root, *places, path.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=240, check=True)
    found = json.loads(re.search(r"<title>(\{.*\})", done.stdout).group(1))
    console = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
    # The browser's own requests have no origin; a page's have the origin "null".
    log = (folder / "net.json").read_text(encoding="utf-8").splitlines()
    return found, console, [line for line in log if '"initiator":"null"' in line]


def test_the_page_works_offline(sardine_folder, tmp_path):
    html = (sardine_folder / "report.html").read_text(encoding="utf-8")
    found, console, requests = visit(html, tmp_path)
    assert console == []
    assert requests == []
    assert found == {
        "saved": ["data:image/svg", "data:image/png"],
        "folded": 0,
        "broken_images": 0,
        "broken_links": 0,
        "overflows": False,
    }


def test_a_comparison_of_runs_with_long_titles_fits_the_page(toy_folder, tmp_path):
    fit = asapjax.load(toy_folder)
    fits = [altered(fit, {"title": f"Norton Sound red king crab, model {n}"}) for n in range(4)]
    assert not visit(asapjax.report(fits).files["report.html"], tmp_path)[0]["overflows"]


def test_the_visit_notices_each_fault(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        image = f'<img src="http://127.0.0.1:{server.server_port}/a.png">'
        html = f'<body>{image}<a href="#nowhere">link</a><script>missing()</script></body>'
        found, console, requests = visit(html, tmp_path)
        server.shutdown()
    assert (found["broken_images"], found["broken_links"]) == (1, 1)
    assert any("missing is not defined" in line for line in console)
    assert any("a.png" in line for line in requests)

"""An HTML document that needs no other file, and may load none."""

import base64
import hashlib
from importlib.resources import files

from .markup import Html, tag

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLES = ("report.css", "map/map.css")
_SCRIPTS = (
    *("map/view.js", "map/paint.js", "map/labels.js", "map/search.js", "map/main.js"),
    *("ticks.js", "links.js", "answer.js", "filter.js", "start.js"),
)


def document(title: str, *body: Html, kind: str = "") -> str:
    """The browser runs only the page's own script, which it knows by its hash."""
    script = _read(_SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"{_POLICY}; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        Html('<meta charset="utf-8">'),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
        Html('<link rel="icon" href="data:,">'),  # or the browser asks for one
        tag("title", title),
        tag("style", _read(_STYLES)),
    )
    content = tag("body", *body, tag("script", script, type="module"), kind=kind)
    return f"<!DOCTYPE html>\n{tag('html', head, content, lang='en')}\n"


def _read(names: tuple[str, ...]) -> Html:
    folder = files("pp_restoration.reporting")
    return Html("\n".join(folder.joinpath(name).read_text("utf-8") for name in names))

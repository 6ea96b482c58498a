"""The templates, style sheets and script in `assets/`, put together so that a page stands alone."""

import base64
import hashlib
from functools import cache
from importlib import resources
from typing import Any

#: The files of the one script. Each may use what an earlier one defines.
_SCRIPTS = ("dom", "tables", "map_view", "map_painter", "map_gestures", "map", "start")


def render(template: str, **values: Any) -> str:
    """Fill a template. It escapes every value, as text or as JSON."""
    return _environment().get_template(template).render(values)


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text("utf-8")


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # The browser then fetches nothing, and runs no script but this one.
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    environment.globals |= {"script": script, "policy": policy}
    return environment

"""Fills the HTML templates in `assets`. Every value is escaped, unless the template marks it as safe."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from distspin.version import __version__
from distspin.views.common import numbers, parts

_ASSETS = Path(__file__).parents[1] / "assets"


def fill_template(template: str, **values: Any) -> str:
    """Return the HTML that the template makes of `values`.

    Every template can also use `numbers`, `version`, and `asset(name)`, which is the text of a file in `assets`.
    """
    templates = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.tests["paragraph"] = lambda part: isinstance(part, parts.Paragraph)
    templates.tests["table"] = lambda part: isinstance(part, parts.Table)
    templates.tests["facts"] = lambda part: isinstance(part, parts.Facts)
    return templates.get_template(template).render(
        numbers=numbers, version=__version__, asset=lambda name: (_ASSETS / name).read_text("utf-8"), **values
    )

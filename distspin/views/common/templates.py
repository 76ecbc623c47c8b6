"""The HTML templates, in which every value is escaped unless the template says otherwise."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from distspin.version import __version__
from distspin.views.common import numbers as words
from distspin.views.plan import text as plan_words
from distspin.views.run import protocols
from distspin.views.run import text as run_words
from distspin.views.sweep import text as sweep_words

_ASSETS = Path(__file__).parents[1] / "assets"
_MOST_ROWS = 500


def fill(template: str, **values: Any) -> str:
    """The HTML of a template in `assets`."""
    templates = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(
        words=words,
        plan_words=plan_words,
        protocols=protocols,
        run_words=run_words,
        sweep_words=sweep_words,
        version=__version__,
        most_rows=_MOST_ROWS,
        asset=lambda name: (_ASSETS / name).read_text("utf-8"),
        **values,
    )

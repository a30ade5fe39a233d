"""What the reports' templates have in common."""

import base64

from jinja2 import Environment, FunctionLoader, StrictUndefined, Template

from ..assets import asset_text
from ..formatting import significant
from ..plots.maps import Map


def report_template(name: str) -> Template:
    """A template in static/, in which every value is escaped."""
    environment = Environment(
        loader=FunctionLoader(asset_text),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}  # Bokeh needs its keys left in order
    environment.globals.update(
        asset=asset_text,
        icon=base64.b64encode(asset_text("icon.svg").encode()).decode(),
        span_in_words=span_in_words,
    )
    return environment.get_template(name)


def span_in_words(drawn: Map) -> str:
    return f"{significant(drawn.low, 2)} to {significant(drawn.high, 2)} {drawn.unit}"

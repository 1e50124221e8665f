"""A griffe extension, which marks the parts of our docstrings that its parser would not know."""

import re
import textwrap
from typing import Any

import griffe


class Sections(griffe.Extension):
    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            text, *example = re.split(r"(?m)^(?=>>>)", obj.docstring.value, maxsplit=1)
            examples = "".join(f"Examples:\n{textwrap.indent(one, '    ')}" for one in example)
            obj.docstring.value = text.replace("Other keys:", "Other Parameters:") + examples

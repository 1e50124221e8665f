"""The register of published models: each preset adds the function that looks its kind up."""

from functools import singledispatch

from lmssim.errors import ScenarioError
from lmssim.scenario._context import Context, Model
from lmssim.scenario._form import Line


@singledispatch
def expand(model: Model, context: Context) -> Line:
    raise ScenarioError(f"{type(model).__name__} is not a model. Use one of lmssim's own kinds.")

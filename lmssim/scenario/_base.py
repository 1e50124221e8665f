"""The base of every description: strict keys, and one readable message for what is wrong."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from inspect import Parameter, Signature
from itertools import product, takewhile
from operator import eq
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, cast, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from lmssim.errors import ScenarioError, _suggest
from lmssim.scenario._installed import HOW_TO_ADD, installed_class, installed_kinds

MAX_PROBLEMS_SHOWN = 5
TOP_LEVEL_KEYS: set[str] = set()
_KNOWN_KEYS: dict[type, list[str]] = {}
_PYDANTIC = frozenset(dir(BaseModel))

# While a trace's scenario is read: what makes a model from the keys of a kind that cannot be had.
STAND_IN = ContextVar[Callable[[dict[str, Any], Exception], Any] | None]("stand_in", default=None)

# The keys and indices that lead to a table.
Place = tuple[int | str, ...]


class KeyProblem(ValueError):
    """A problem with one key, found while looking at the table that holds it."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key


class UnknownKind(KeyProblem):
    """No class has this kind."""


class _UnknownKey(KeyProblem):
    """`advice` is for a key that no table takes."""

    def __init__(self, key: str, owner: str, advice: str) -> None:
        super().__init__(key, f"is not a known key{owner}. {advice}")
        self.owner = owner


def _dotted(location: tuple[int | str, ...]) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).lstrip(".")


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _tables_in(annotation: Any) -> Iterator[type["Description"]]:
    if get_origin(annotation) is None and isinstance(annotation, _Explaining):
        yield cast(type[Description], annotation)
    for inner in get_args(annotation):
        yield from _tables_in(inner)


def _places(table: type["Description"], given: Any, place: Place, key: str) -> Iterator[Place]:
    """Where a key could stand: in a table that is there, or in one that could be added to this."""
    keys = {str(k).strip().lower(): v for k, v in given.items()} if given else {}
    members = {} if "kind" in table.model_fields else kinds(table)
    table = members.get(fold_word(str(keys.get("kind"))), table)
    if any(
        key in known_keys(one) for one in (members.values() if members and not keys else [table])
    ):
        yield place
    for name, field in table.model_fields.items() if given is not None else ():
        value = keys.get(name)
        entries = enumerate(value[:1]) if isinstance(value, list | tuple) else [(None, value)]
        for (index, entry), inner in product(entries, _tables_in(field.annotation)):
            if isinstance(entry, Mapping) or not (entry or place):
                deeper = (*place, name) if index is None else (*place, name, index)
                yield from _places(
                    inner, entry if isinstance(entry, Mapping) else None, deeper, key
                )


def _misplaced(place: Place, key: str, top: type["Description"], given: Any) -> str | None:
    """The key's right names, where another table takes it. The nearest tables are meant."""
    indices = [step for step in place if isinstance(step, int)]
    found = {}
    for other in _places(top, given, (), key):
        steps = iter(indices)
        other = tuple(next(steps, step) if isinstance(step, int) else step for step in other)
        found[_dotted((*other, key))] = sum(takewhile(bool, map(eq, place, other))), -len(other)
    found.pop(_dotted((*place, key)), None)
    if not found:
        return None
    nearest = max(shared for shared, _ in found.values())
    names = sorted((name for name in found if found[name][0] == nearest), key=found.__getitem__)
    return " or ".join(sorted(names[-3:], key=list(found).index))


def _sentence(problem: Mapping[str, Any], top: type["Description"], given: Any) -> str:
    key = _dotted(problem["loc"])
    value = problem["input"]
    context = problem.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, _UnknownKey) and (
        right := _misplaced(problem["loc"], cause.key, top, given)
    ):
        name = _dotted((*problem["loc"], cause.key))
        return f"{name} is not a known key{cause.owner}. Did you mean {right}?"
    if isinstance(cause, KeyProblem):
        return f"{_dotted((*problem['loc'], cause.key))} {cause}"
    if problem["type"] == "missing":
        return f"{key} is missing. Add it to the scenario."
    if problem["type"] == "too_long":
        return f"{key} has more than the limit of {context['max_length']} entries."
    if problem["type"] == "too_short":
        return f"{key} needs at least {context['min_length']} entries."
    text = {
        "tuple_type": "must be a list, in square brackets.",
        "model_type": f"must be a table, as in [{key}].",
    }.get(problem["type"]) or str(cause or f"is not allowed. {problem['msg']}.")
    if isinstance(value, Mapping | BaseModel):
        return f"{key}: {text}" if key else text
    return f"{key} = {_shown(value)} {text}"


def explain(error: ValidationError, top: type["Description"], given: Any) -> ScenarioError:
    """Turn pydantic's findings into one message, a sentence for each."""
    problems = error.errors()
    # A list whose entries failed also counts as too short, which would only confuse.
    causes = [problem for problem in problems if problem["type"] != "too_short"] or problems
    return ScenarioError("\n".join(_sentence(p, top, given) for p in causes[:MAX_PROBLEMS_SHOWN]))


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Explaining(ModelMetaclass):
    def __call__(cls, /, *arguments: Any, **keys: Any) -> Any:
        try:
            return super().__call__(*arguments, **keys)
        except ValidationError as error:
            raise explain(error, cast(type[Description], cls), keys) from None

    def __dir__(cls) -> list[str]:
        """Without what pydantic adds, which would fill `help` with hundreds of lines."""
        return [name for name in super().__dir__() if name[0] != "_" and name not in _PYDANTIC]

    @property
    def __signature__(cls) -> Signature:
        """The keys and their defaults, without their checks."""
        fields = cast(type[Description], cls).model_fields
        defaults = {n: Parameter.empty if f.is_required() else f.default for n, f in fields.items()}
        return Signature(
            [Parameter(n, Parameter.KEYWORD_ONLY, default=defaults[n]) for n in fields]
        )

    @__signature__.setter
    def __signature__(cls, _: object) -> None:
        """Pydantic's own is left unused."""


class Description(BaseModel, metaclass=_Explaining):
    """A frozen table of a scenario. Keys are matched without regard to letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Keys that `_translate` accepts in place of the fields, such as a paper's own symbols.
    _other_keys: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        _KNOWN_KEYS[cls] = cls._known_keys()

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return keys

    @classmethod
    def _known_keys(cls) -> list[str]:
        return [*cls.model_fields, *cls._other_keys]

    @classmethod
    def _keys_for(cls, kind: object) -> list[str]:
        """The keys worth suggesting in a table of this kind."""
        return cls._known_keys()

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        keys = fold_keys(table)
        known = cls._known_keys()
        own = cls.model_fields.get("kind")
        if (
            own
            and get_origin(own.annotation) is Literal
            and keys.get("kind", own.default) != own.default
        ):
            raise KeyProblem(
                "kind", f'= {_shown(keys["kind"])} cannot stand here. Use "{own.default}".'
            )
        for key in keys:
            if key in known:
                continue
            if key in TOP_LEVEL_KEYS:
                raise KeyProblem(
                    key,
                    f"belongs at the top of the file, above the first [table]. Did you mean {key}?",
                )
            owner = f' for kind "{keys["kind"]}"' if "kind" in keys and "kind" in known else ""
            advice = _suggest(key, cls._keys_for(keys.get("kind")))
            raise _UnknownKey(key, owner, advice)
        return cls._translate({key: value for key, value in keys.items() if value is not None})

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed.

        Args:
            changes: New values by their keys. None removes a key, and a table replaces the whole
                of the old one.

        >>> Rice(direct_db=-3).replace(diffuse_db=-15)
        Rice(kind='rice', direct_db=-3.0, diffuse_db=-15.0)
        """
        try:
            return type(self)(**{**dict(self), **changes})
        except ScenarioError as error:
            for key, value in changes.items():
                partial = isinstance(value, Mapping) and "kind" not in value
                had = isinstance(getattr(self, key, None), Description)
                if (
                    partial
                    and had
                    and re.search(rf"(?m)^{re.escape(key)}\.\w+ is missing", str(error))
                ):
                    raise ScenarioError(
                        f"replace sets the whole of {key}, and this one lacks keys. To change some "
                        f"of them, pass {key}=old.{key}.replace(...)."
                    ) from None
            raise

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As pydantic's method, but the changes are validated."""
        return self.replace(**(update or {}))


def descriptions(value: Any) -> Iterator[Description]:
    """A description, and every one inside it."""
    if isinstance(value, Description):
        yield value
        value = tuple(inner for _, inner in value)
    for inner in value if isinstance(value, tuple) else ():
        if isinstance(inner, Description | tuple):
            yield from descriptions(inner)


def known_keys(table: type[Description]) -> list[str]:
    """A table's own keys, and those that can stand in for them."""
    return _KNOWN_KEYS[table]


def fold_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """The table with its keys, and its kind, in lower case."""
    keys: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).strip().lower()
        if name in keys:
            raise KeyProblem(name, "is given twice. Keep one.")
        keys[name] = fold_word(value) if name == "kind" and isinstance(value, str) else value
    return keys


def fold_word(word: str) -> str:
    """One spelling for a name from a fixed list: "Rural_Wooded" is "rural-wooded"."""
    return word.strip().lower().replace("_", "-").replace(" ", "-")


def _members(family: type[Description]) -> Iterator[tuple[str, type[Description]]]:
    """Every subclass that has a `kind` of its own, the oldest first."""
    inherited = family.model_fields.get("kind")
    for member in family.__subclasses__():
        own = member.model_fields.get("kind")
        if own and not own.is_required() and not (inherited and inherited.default == own.default):
            yield own.default, member
        yield from _members(member)


def kinds(family: type[Description]) -> dict[str, type[Description]]:
    """The built-in members of a family by their `kind`. No other class can take their place."""
    return {kind: one for kind, one in _members(family) if one.__module__.split(".")[0] == "lmssim"}


def member_of(family: type[Description], kind: str, installed: bool = False) -> type[Description]:
    """A built-in class, or else an `installed` one, or else the latest that was defined."""
    built_in = kinds(family)
    if kind in built_in:
        return built_in[kind]
    defined = dict(_members(family))
    try:
        member = (installed_class(kind, family) if installed else None) or defined.get(kind)
        added = installed_kinds() if installed and not member else []
        member = member or (installed_class(kind, family) if kind in added else None)
    except ValueError as error:
        raise KeyProblem("kind", f"= {_shown(kind)} {error}") from None
    if member:
        return member
    advice = _suggest(kind, {*defined, *added})
    if installed:
        added = [name for name in added if name not in built_in]
        advice += f" Other packages have added: {', '.join(added)}." if added else ""
        advice += f" {HOW_TO_ADD}"
    raise UnknownKind("kind", f"= {_shown(kind)} is not known. {advice}")


def by_kind(family: type[Description], installed: bool = False) -> BeforeValidator:
    """Validate a table as the member of the family that its `kind` names.

    With `installed`, the kinds of other packages count too.
    """

    def choose(value: Any) -> Any:
        if isinstance(value, family) and "kind" in type(value).model_fields:
            return value
        members = kinds(family)
        if isinstance(value, type) and issubclass(value, family):
            raise ValueError(f"is a class. Make one of it, as in {value.__name__}(...).")
        if isinstance(value, family):
            raise ValueError(
                'has no kind. Give its class one, as in kind: Literal["mine"] = "mine".'
            )
        if not isinstance(value, Mapping):
            raise ValueError(f'must be a table, as in {{kind = "{next(iter(members))}", ...}}.')
        keys = fold_keys(value)
        kind = keys.get("kind")
        if kind is None:
            raise KeyProblem("kind", f"is missing. {_suggest('', members)}")
        if not isinstance(kind, str):
            raise KeyProblem("kind", f"= {_shown(kind)} is not known. {_suggest('', members)}")
        if kind in members:
            return members[kind].model_validate(keys)
        try:
            return member_of(family, kind, installed).model_validate(keys)
        except Exception as error:  # A trace must open, whatever another package's checks do.
            if installed and (stand_in := STAND_IN.get()):
                return stand_in(keys, error)
            raise

    return BeforeValidator(choose)

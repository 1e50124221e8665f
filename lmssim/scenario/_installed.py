"""Kinds of model that other packages add, through the entry-point group `lmssim.models`.

A scenario names a kind, never code. What is imported for it is decided by what is installed.
"""

import sys
from functools import lru_cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "lmssim.models"
HOW_TO_ADD = f'An installed package adds a kind by an entry point in the group "{GROUP}".'


@lru_cache(maxsize=1)
def _entries(_search_path: tuple[str, ...]) -> dict[str, list["EntryPoint"]]:
    from importlib.metadata import distributions

    entries: dict[str, dict[str, EntryPoint]] = {}
    for package in distributions():
        try:
            for entry in package.entry_points.select(group=GROUP):
                kind = entry.name.lower().replace("_", "-").replace(" ", "-")
                # A package may lie on the path twice, and then its first copy counts.
                entries.setdefault(kind, {}).setdefault(package.name.lower(), entry)
        except Exception:  # One package's damaged metadata must not hide the others' kinds.
            continue
    return {kind: list(claims.values()) for kind, claims in entries.items()}


def _claims(kind: str) -> list["EntryPoint"]:
    return _entries(tuple(sys.path)).get(kind, [])


def installed_kinds() -> list[str]:
    """It looks afresh, for a package may have been installed since this program began."""
    _entries.cache_clear()
    return sorted(_entries(tuple(sys.path)))


def package_of(kind: str) -> str:
    """The name and version of the package that adds a kind, or "" if none does."""
    return " and ".join(sorted(f"{e.dist.name} {e.dist.version}" for e in _claims(kind) if e.dist))


def installed_class(kind: str, family: type) -> Any:
    """The class of an installed kind, or None. A ValueError continues "kind = ..."."""
    claims = _claims(kind)
    if not claims:
        return None
    if len(claims) > 1:
        raise ValueError(f"is claimed by the packages {package_of(kind)}. Uninstall all but one.")
    origin = f"comes from the package {package_of(kind)}, whose {claims[0].value}"
    try:
        member = claims[0].load()
    except (Exception, SystemExit) as error:  # Another package's code may fail in any way.
        raise ValueError(
            f"{origin} cannot be imported ({type(error).__name__}: {error!s:.300}). "
            "Repair or reinstall that package."
        ) from None
    if not (isinstance(member, type) and issubclass(member, family)):
        raise ValueError(f"{origin} is no subclass of lmssim.Model. Correct its entry point.")
    field = getattr(member, "model_fields", {}).get("kind")
    if not field or field.default != kind:
        has = f'the kind "{field.default}"' if field and not field.is_required() else "no kind"
        raise ValueError(f'{origin} has {has}. Give it kind: Literal["{kind}"] = "{kind}".')
    return member

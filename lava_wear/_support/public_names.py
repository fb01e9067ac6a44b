"""A package's public names are listed once, in its stub `__init__.pyi`, and imported on first use."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

_IMPORT = re.compile(r"^from (lava_wear\S*) import (\w+) as \2$", re.MULTILINE)


def homes_of(init_file: str) -> dict[str, str]:
    """Return the module of each name that the stub beside `init_file` exports."""
    stub = Path(init_file).with_suffix(".pyi").read_text("utf-8")
    return {name: home for home, name in _IMPORT.findall(stub)}


def imported(package: str, name: str, homes: dict[str, str]) -> Any:
    """Return the public object or module `name` of `package`."""
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    home = import_module(homes[name])
    is_module = hasattr(home, "__path__")
    return import_module(f"{homes[name]}.{name}") if is_module else getattr(home, name)

"""The declared schema: every module here adds its tables. A test holds the migrations to it."""

import importlib
import pkgutil

from threadwell.storage.tables.columns import metadata

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["metadata"]

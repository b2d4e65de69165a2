"""The operator's side of each public market. Every module here offers:

CONTRACT                    its contract's name in a profile
Settings                    a Struct: the module's table under `[public]` in the configuration
development(site)           the Settings for `tarnd dev`, after making any tokens they need
deploy(site, settings)      deploys, and records its contracts with `site.add`
keep(wallet)                one pass of the keeper, which sends nothing when nothing is due
overview(wallet)            what the web page shows, as plain JSON
"""

import importlib
from types import ModuleType

from tarn.profile import Profile

NAMES = ("governance", "oracle", "exchange", "call", "dutch")
"""In the order of deployment."""


def load(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")


def deployed(profile: Profile) -> dict[str, ModuleType]:
    if profile.contracts.keys() <= {"vault"}:
        return {}  # A darkpool alone never loads the public markets' code.
    modules = {name: load(name) for name in NAMES}
    return {
        name: module for name, module in modules.items() if module.CONTRACT in profile.contracts
    }

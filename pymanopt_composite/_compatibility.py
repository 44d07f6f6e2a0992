"""Private names that pickles of earlier releases hold, and that have since moved.

A stored attribute that is new needs a default on its class. A class that moves needs a
line here. ``tests/release`` opens the pickles of every release.
"""

import sys
import types

from ._methods.tangent.regularization_rule import RegularizationRule


class _Unread(tuple[object, ...]):
    """A stored record that nothing reads any more."""

    def __new__(cls, *fields: object) -> "_Unread":
        return super().__new__(cls)


_MOVED: dict[str, dict[str, type]] = {
    "steps.retraction_search": {"RegularizationRule": RegularizationRule},
    "_steps.searches.regularization_rule": {"RegularizationRule": RegularizationRule},
    "optimizers._requirements": {"Requirements": _Unread},
}

for _path, _names in _MOVED.items():
    _module = types.ModuleType(f"{__package__}.{_path}")
    vars(_module).update(_names)
    sys.modules[_module.__name__] = _module

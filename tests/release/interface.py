"""A description of the public names, which JSON can hold."""

import dataclasses
import enum
import importlib
import inspect

MODULES = ["", ".costs", ".manifolds", ".optimizers", ".plotting", ".regularizers"]
OPERATORS = [
    f"__{name}__"
    for name in ["init", "call", "len", "iter", "getitem", "array", "add", "sub"]
    + ["mul", "rmul", "truediv", "matmul", "rmatmul"]
]


def parameters(function):
    """Return ``name kind`` or ``name kind default`` for each parameter."""
    return [
        f"{each.name} {each.kind.name}"
        + ("" if each.default is each.empty else f" {each.default!r}")
        for each in inspect.signature(function).parameters.values()
    ]


def _own_members(kind):
    """Return the names that the class has from this package, not from its other bases."""
    bases = [base for base in kind.__mro__ if "pymanopt_composite" in base.__module__]
    names = {name for base in bases for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if name[0] != "_" or name in OPERATORS)


def describe():
    """Map each public name to its parameters, its value as an enum, or ``None``."""
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"pymanopt_composite{suffix}")
        for name in module.__all__:
            value, path = getattr(module, name), f"{suffix}.{name}"[1:]
            found[path] = parameters(value) if inspect.isfunction(value) else None
            for member in _own_members(value) if inspect.isclass(value) else ():
                part = getattr(value, member, None)
                if inspect.isfunction(part) or inspect.ismethod(part):
                    found[f"{path}.{member}"] = parameters(part)
                else:
                    is_enum = isinstance(part, enum.Enum)
                    found[f"{path}.{member}"] = part.value if is_enum else None
    return found

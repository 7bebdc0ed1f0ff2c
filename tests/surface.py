"""What the product offers, one fact a line. `python -m tests.surface` prints it."""

import functools
import inspect

import attrs

import qsum_ir as qs
from qsum_ir.cli.main import app

_OPERATORS = "add sub mul rmul truediv neg getitem call float complex"
_DUNDERS = {f"__{name}__" for name in _OPERATORS.split()}
_PLAIN = (bool, int, float, str, tuple)
_METHODS = (staticmethod, classmethod, type(lambda: None))


def signature(function):
    """Names, kinds and defaults. Annotations are left out, since callers do not depend on them."""
    whole = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"]
    # A default that is no plain value is written as "...", since its repr may change.
    return str(inspect.Signature([_with_plain_default(p) for p in bare])).replace("Ellipsis", "...")


def _with_plain_default(parameter):
    is_plain = parameter.default is None or isinstance(parameter.default, _PLAIN)
    if is_plain or parameter.default is parameter.empty:
        return parameter
    return parameter.replace(default=...)


def members(name, cls):
    fields = {field.name for field in attrs.fields(cls)} if attrs.has(cls) else set()
    for member in sorted(fields | set(vars(cls))):
        if member.startswith("_") and member not in _DUNDERS:
            continue
        is_method = isinstance(vars(cls).get(member), _METHODS)
        yield f"{name}.{member}{signature(getattr(cls, member)) if is_method else ''}"


def names(prefix="qs", module=qs):
    for short in sorted(module.__all__):
        name, value = f"{prefix}.{short}", getattr(module, short)
        if inspect.ismodule(value):
            yield from names(name, value)
        elif not callable(value):
            yield name
        elif not inspect.isclass(value):
            yield name + signature(value)
        elif issubclass(value, Exception):
            yield f"{name} is a {', '.join(base.__name__ for base in value.__bases__)}"
        else:
            yield name + signature(value)
            yield from members(name, value)


def flags(prefix="qsum", command=app):
    for word in sorted(word for word in command if not word.startswith("-")):
        yield from flags(f"{prefix} {word}", command[word])
    if command.default_command:
        found = command.assemble_argument_collection(default_parameter=app.default_parameter)
        arguments = [argument for argument in found if not argument.children]
        positional = [
            a.field_info.name.upper() + "..." * a.is_var_positional()
            for a in arguments
            if a.index is not None
        ]
        yield " ".join([prefix, *positional])
        yield from sorted({f"{prefix} {n}" for a in arguments for n in a.names if n[0] == "-"})


@functools.cache
def surface():
    return [*names(), *flags()]


if __name__ == "__main__":
    print("\n".join(surface()))

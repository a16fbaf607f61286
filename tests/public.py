"""The public surface as lines of text. `python -m tests.public` prints them."""

import enum
import importlib
import inspect
import re

import typer

import smallsphere_jax as ss

NAMESPACES = ("io", "kernels", "models", "plots", "studies", "tfp")


def public_objects():
    found = {name: getattr(ss, name) for name in ss.__all__}
    for namespace in NAMESPACES:
        module = importlib.import_module(f"smallsphere_jax.{namespace}")
        found |= {f"{namespace}.{name}": getattr(module, name) for name in module.__all__}
    return found


def surface():
    """One line for each promise, so that an addition changes no existing line."""
    from smallsphere_jax.cli._app import app

    for name, value in public_objects().items():
        yield name
        if inspect.isclass(value):
            yield from _class_lines(name, value)
        elif callable(value):
            yield from _argument_lines(name, value)
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            flags = [flag for flag in parameter.opts + parameter.secondary_opts if flag[0] == "-"]
            need = " (required)" if parameter.required else ""
            for flag in flags or [parameter.name.upper()]:
                yield f"smallsphere {name} {flag}{need}"


def _class_lines(name, cls):
    if issubclass(cls, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in cls)
    if hasattr(cls, "log_prob"):
        yield from _argument_lines(name, cls)
    members = {
        member: value
        for base in reversed(cls.__mro__)
        if base.__module__.startswith("smallsphere_jax")
        for member, value in (inspect.get_annotations(base) | dict(vars(base))).items()
    }
    for member, value in sorted(members.items()):
        if not member.startswith("_") and not isinstance(value, enum.Enum):
            yield f"{name}.{member}"
            if inspect.isfunction(value):
                yield from _argument_lines(f"{name}.{member}", value)


def _argument_lines(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        place = "keyword" if parameter.kind > parameter.VAR_POSITIONAL else position
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name}({place}: any)"
        elif parameter.default is parameter.empty:
            yield f"{name}({place}: {parameter.name}) (required)"
        else:
            default = re.sub(r" at 0x\w+", "", repr(parameter.default))
            yield f"{name}({place}: {parameter.name}={default})"


if __name__ == "__main__":
    print("\n".join(surface()))

"""Describes the public names and commands of whichever version is on the path."""

import argparse
import dataclasses
import importlib
import inspect
from unittest import mock

import typer.main
from pydantic import BaseModel


def _parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def _attributes(kind):
    if issubclass(kind, BaseModel):
        names = {*kind.model_fields, *set(dir(kind)) - set(dir(BaseModel))}
    elif dataclasses.is_dataclass(kind):
        names = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
    else:
        names = set(dir(kind)) - set(dir(Exception))
    return sorted(name for name in names if not name.startswith("_"))


def python_names():
    """By dotted name: the parameters of what can be called, else None."""
    names = {}
    for package in map(importlib.import_module, ("edge_agent", "plant_sim")):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            names[path] = _parameters(thing) if inspect.isfunction(thing) else None
            if not inspect.isclass(thing):
                continue
            is_built_by_users = not issubclass(thing, BaseModel | Exception) or name == "InputError"
            names[path] = _parameters(thing) if is_built_by_users else None
            for attribute in _attributes(thing):
                member = getattr(thing, attribute, None)
                names[f"{path}.{attribute}"] = _parameters(member) if inspect.isfunction(member) else None
    return names


def _option(required, takes_value, default, choices):
    return {
        "required": required,
        "takes_value": takes_value,
        "default": str(default) if default else None,
        "choices": sorted(map(str, choices)) if choices else None,
    }


def _argparse_commands(path, parser):
    options, positions = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, below in action.choices.items():
                yield from _argparse_commands(f"{path} {name}", below)
            continue
        positions += not action.option_strings
        for flag in action.option_strings or [f"argument {positions}"]:
            options[flag] = _option(action.required, action.nargs != 0, action.default, action.choices)
    yield path, options


def _typer_commands(path, command):
    for name, below in getattr(command, "commands", {}).items():
        yield from _typer_commands(f"{path} {name}", below)
    options, positions = {}, 0
    for each in command.params:
        is_option = each.param_type_name == "option"
        positions += not is_option
        for flag in [*each.opts, *each.secondary_opts] if is_option else [f"argument {positions}"]:
            takes_value = not (is_option and each.is_flag)
            options[flag] = _option(each.required, takes_value, each.default, None)
    yield path, options


def _parser_of(module):
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = StopIteration
        try:
            importlib.import_module(module).main()
        except StopIteration:
            return parse.call_args.args[0]


def commands():
    """By command, and then by flag or position."""
    app = importlib.import_module("peervolt._cli").app
    return {
        **dict(_typer_commands("peervolt", typer.main.get_command(app))),
        **dict(_argparse_commands("edge-agent", _parser_of("edge_agent._cli"))),
        **dict(_argparse_commands("plant-sim", _parser_of("plant_sim._cli"))),
    }

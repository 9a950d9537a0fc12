"""Describes the public API of the running code. For a new release, from the repository's root:

    PYTHONPATH=. python tests/releases/api_surface.py > tests/releases/VERSION/api.json

A key that ends in `()` holds parameters, spelt as in a `def`; commands, routes and scenario tables are written so too.
Any other key holds names, or `name=value` pairs, that must go on existing. No key says where a name is defined.
"""

import dataclasses
import http.client
import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
import typing
from importlib import import_module
from pathlib import Path

import typer

import controllers
import netsim
from netsim.cli.app import app

MODULES = (
    "netsim",
    "netsim.report",
    "netsim.report.figures",
    "netsim.gym",
    "controllers",
    "controllers.priors",
    "controllers.contract",
)
# Constants and type aliases do not say which module defines them, so they cannot be told from imports.
CONSTANTS = {
    "controllers.priors": ["MAX_SAMPLES"],
    "controllers.contract": ["CHECKS", "Check", "Factory", "Objective"],
}
REQUIRED = inspect.Parameter.empty


def spelt(name, default=REQUIRED):
    if default is REQUIRED:
        return name
    if dataclasses.is_dataclass(default):  # Its repr would change with every new field.
        given = [each.name for each in dataclasses.fields(default) if getattr(default, each.name) != each.default]
        return f"{name}={type(default).__name__}({', '.join(spelt(key, getattr(default, key)) for key in given)})"
    return f"{name}={'<callable>' if callable(default) else repr(default)}"


def parameters(function):
    signature = inspect.signature(function)
    spelling = []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in spelling):
            spelling.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        spelling.append(spelt(stars + each.name, each.default))
    if count := sum(each.kind is each.POSITIONAL_ONLY for each in signature.parameters.values()):
        spelling.insert(count, "/")
    return spelling


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in ("netsim", "controllers")


def members(kind, instance=None):
    """Without what is inherited from other packages, which changes with their versions."""
    names = set(getattr(instance, "__dict__", ()))
    for base in filter(is_ours, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
    if hasattr(kind, "model_fields"):
        names = {name for name in names if not name.startswith("model_")}
    return sorted(name for name in names if name[0] != "_" or name in ("__len__", "__getitem__", "__call__"))


def describe_class(label, kind, instance=None):
    names = members(kind, instance)
    surface = {label: names}
    for name in names:
        if inspect.isroutine(method := getattr(kind, name, None)) and not hasattr(method, "attrname"):
            surface[f"{label}.{name}()"] = [word for word in parameters(method) if word != "self"]
    return surface


def construction(label, kind):
    """Users receive results and never build them, and a scenario's keys are described table by table."""
    if label.endswith("Result") or kind is netsim.Scenario:
        return {}
    if issubclass(kind, BaseException):
        bases = {f"{label} is a": [base.__name__ for base in kind.__mro__[1:-1] if not is_ours(base)]}
        return bases | ({f"{label}()": parameters(kind)} if inspect.isfunction(kind.__init__) else {})
    # A new abstract method breaks every subclass, just as a new required parameter breaks every call.
    abstract = {f"{label} subclass()": ["*", *sorted(kind.__abstractmethods__)]} if inspect.isabstract(kind) else {}
    return {f"{label}()": parameters(kind)} | abstract


def public_names(module):
    if hasattr(module, "__all__"):
        return sorted(module.__all__)
    # Imported names count too, so that a function may move and be imported back.
    names = [name for name, thing in vars(module).items() if name[0] != "_" and callable(thing) and is_ours(thing)]
    return sorted(names + [name for name in CONSTANTS.get(module.__name__, []) if hasattr(module, name)])


def describe_module(name, instances, own_only):
    module = import_module(name)
    things = {each: getattr(module, each) for each in public_names(module)}
    if own_only and not hasattr(module, "__all__"):
        constants = CONSTANTS.get(name, [])
        things = {each: thing for each, thing in things.items() if each in constants or thing.__module__ == name}
    surface = {name: list(things)}
    for each, thing in things.items():
        label = f"{name}.{each}"
        if inspect.isclass(thing):
            surface |= describe_class(label, thing, instances.get(thing)) | construction(label, thing)
        elif callable(thing) and is_ours(thing):
            surface[f"{label}()"] = parameters(thing)
    return surface


def returned_types(study):
    """Reached as a user reaches them, since they are in no `__all__`."""
    suggestion, receipt, status = study.suggest(), study.observe(1.0), study.status()
    answers = {"Suggestion": suggestion, "Receipt": receipt, "Status": status}
    answers |= {"Estimate": status.start, "Record": receipt.observation}
    deployed = study.deploy(status.start.setting)
    answers |= {"Deployed": deployed, "Deployment": deployed.deployment, "Doubt": study.observe(1e3).doubts[0]}
    kinds = {name: type(answer) for name, answer in answers.items()}
    parts = typing.get_type_hints(netsim.Network)
    kinds |= {f"Network.{name}": parts[name] for name in ("cells", "ues", "gains")}
    kinds["Network.gains.far"] = typing.get_args(typing.get_type_hints(parts["gains"])["far"])[0]
    surface = {}
    for name, kind in kinds.items():
        surface |= describe_class(f"returned {name}", kind)
    return surface


def bundled_controllers():
    task = controllers.Task(netsim.GRID, start={"alpha": 0.8, "p0_dbm": -80}, positive=True)
    kinds = {name: type(controllers.make_controller(name, task)) for name in controllers.controller_names()}
    surface = {}
    for name, kind in kinds.items():
        if is_ours(kind):  # Options are only ever given by name, so their order is free.
            surface[f"controller {name}()"] = ["*", *(word for word in parameters(kind)[1:] if word != "*")]
    return surface


def scenario_keys(label, table):
    surface = {f"{label}()": ["*"]}
    for key, value in table.items():
        if isinstance(value, dict) and value:
            surface |= scenario_keys(f"{label}.{key}", value)
        else:
            surface[f"{label}()"].append(spelt(key, None if key == "version" else value))
    return surface


def commands(label, command):
    arguments, flags = [], []
    for each in command.params:
        default = REQUIRED if each.required else getattr(each.default, "value", each.default)
        default = str(default) if isinstance(default, Path) else default
        if each.param_type_name == "argument":
            arguments.append(spelt(each.name, default))
        else:
            flags += [spelt(flag, default) for flag in (*each.opts, *each.secondary_opts)]
    # An argument's name is never typed, so only its place counts.
    surface = {f"{label}()": [*arguments, *["/"] * bool(arguments), "*", *flags]}
    if repeated := [name for each in command.params if takes_many(each) for name in each.opts]:
        surface[f"{label} takes many"] = repeated
    for name, child in getattr(command, "commands", {}).items():
        surface |= commands(f"{label} {name}", child)
    return surface


def takes_many(parameter):
    return getattr(parameter, "multiple", False) or getattr(parameter, "nargs", 1) == -1


def openapi(study):
    command = [sys.executable, "-m", "netsim", "son", "serve", str(study.path), "--port", "0"]
    environment = {name: value for name, value in os.environ.items() if name != "NETSIM_TOKEN"}
    root = Path(netsim.__file__).parents[1]  # so that the server runs the code that is being described
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment, cwd=root) as server:
        try:
            port = next(filter(None, (re.search(r"http://127\.0\.0\.1:(\d+)/", line) for line in server.stderr)), None)
            assert port, "the server did not start"
            connection = http.client.HTTPConnection("127.0.0.1", int(port[1]), timeout=60)
            connection.request("GET", "/openapi.json", headers={"Connection": "close"})
            return json.load(connection.getresponse())
        finally:
            server.kill()


def resolved(schema, document):
    for choice in schema.get("anyOf", [schema]):
        if "$ref" in choice:
            return document["components"]["schemas"][choice["$ref"].rpartition("/")[2]]
    return schema


def field(name, schema, required):
    return spelt(name, REQUIRED if required else schema.get("default"))


def route(label, operation, document):
    query = [field(each["name"], each["schema"], each.get("required")) for each in operation.get("parameters", [])]
    body = operation.get("requestBody", {})
    surface = {f"{label}()": ["*", *query, *([field("<body>", {}, body.get("required"))] if body else [])]}
    for media, content in body.get("content", {}).items():
        schema = resolved(content["schema"], document)
        fields = schema.get("properties", {}).items()
        required = schema.get("required", [])
        surface[f"{label} {media}()"] = ["*", *(field(name, each, name in required) for name, each in fields)]
    for media, content in operation["responses"]["200"]["content"].items():
        surface[f"{label} answers {media}"] = list(resolved(content["schema"], document).get("properties", {}))
    return surface


def routes(study):
    document, surface = openapi(study), {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            surface |= route(f"{method.upper()} {path}", operation, document)
    return surface


def constants():
    gym = import_module("netsim.gym")
    return {
        "netsim.gym.ENV_ID": [gym.ENV_ID],
        "netsim.gym.COLUMNS": [spelt(name, index) for index, name in enumerate(gym.COLUMNS)],
        "controllers.contract.CHECKS": list(import_module("controllers.contract").CHECKS),
    }


def examples(study):
    """Attributes that a constructor sets show only on an instance."""
    bare = type("Bare", (controllers.Controller,), {"ask": None})(controllers.Task(netsim.GRID))
    environment = import_module("netsim.gym").UplinkEnv("three-cell")
    instances = [study, netsim.GRID, controllers.Box({"x": (0, 1)}), netsim.Interrupted(None), environment]
    return {type(each): each for each in instances} | {controllers.Controller: bare}


def describe(own_only=False):
    """`own_only` leaves out what a module without `__all__` merely imports, which no release promises."""
    with tempfile.TemporaryDirectory() as folder:
        study = netsim.Study.create(Path(folder, "api.study"), controller="random")
        surface, instances = {}, examples(study)
        for name in MODULES:
            surface |= describe_module(name, instances, own_only)
        surface |= constants() | returned_types(study) | bundled_controllers()
        surface |= scenario_keys("scenario", netsim.Scenario().model_dump(mode="json"))
        return surface | commands("$ netsim", typer.main.get_command(app)) | routes(study)


if __name__ == "__main__":
    lines = (f"  {json.dumps(key)}: {json.dumps(words)}" for key, words in describe(own_only=True).items())
    print("{\n" + ",\n".join(lines) + "\n}")

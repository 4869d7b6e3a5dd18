"""Everything that users' programs and configs can rely on, as one line each."""

import inspect
import re

import typer.main

import robocal
from robocal.cli import app
from robocal.io.export import EXPORT_FORMATS
from robocal.jobs.tasks import TASKS, task_named
from robocal.jobs.validation import blocks_in
from tests.conftest import ROOT
from tools.config_reference import choices_in


def python_names(module=robocal):
    """Each public object, by its dotted name."""
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from python_names(value)
        else:
            yield f"{module.__name__}.{name}", value


def parameters(name, function):
    yield f"python {name}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"python {name}({where}: {parameter.name}{default})"


def python_lines():
    built_by_users = (robocal.Odometry, robocal.Transform, robocal.geometry.Trajectory)
    for name, value in python_names():
        if inspect.isfunction(value) or value in built_by_users:
            yield from parameters(name, value)
        else:
            yield f"python {name}"
        if inspect.isclass(value) and not issubclass(value, Exception):
            members = {*vars(value), *getattr(value, "__dataclass_fields__", ())}
            yield from (f"python {name}.{member}" for member in members if member[0] != "_")
    yield from parameters("robocal.Odometry.add", robocal.Odometry.add)


def config_lines(model, prefix):
    for key, field in model.model_fields.items():
        yield f"config {prefix}{key}"
        if key != "format":  # listed once, below
            yield from (
                f"config {prefix}{key}: {choice}"
                for choice in choices_in(field.annotation)
                if key != "axes"
            )
        for block in blocks_in(field.annotation):
            yield from config_lines(block, f"{prefix}{key}.")


def lines():
    commands = typer.main.get_command(app).commands
    findings = (ROOT / "docs/findings.md").read_text(encoding="utf-8")
    return {
        *python_lines(),
        *(line for task in TASKS for line in config_lines(task_named(task).Config, f"{task}/")),
        *(f"format {name}" for name in robocal.io.pose_formats.FORMATS),
        *(f"export {name}" for name in EXPORT_FORMATS),
        *(f"command {n} {flag}" for n, c in commands.items() for p in c.params for flag in p.opts),
        *(f"command {name}" for name in commands),
        *(f"finding {code}" for code in re.findall(r"^\| `(\w+)`", findings, re.MULTILINE)),
    }

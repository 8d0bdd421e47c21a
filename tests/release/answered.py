"""Lists what a lab answers: routes, the API, metrics, exports, and the JSON of commands."""

import csv
import io
import json
import re
import shlex
import warnings
from contextlib import chdir

from fastapi import FastAPI
from fastapi.routing import APIRoute, iter_route_contexts
from openpyxl import load_workbook
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from qcservice.cli import app

TABLES = {
    "values.csv": "day,value\n"
    + "".join(f"{n // 4},{10 + n * 7 % 11 / 100}\n" for n in range(23))
    + "5,10.9\n",
    "line.csv": "x,y\n1,2.1\n2,3.9\n3,6.2\n4,7.9\n",
    "levels.csv": "x,u_x,y,u_y\n1,0.01,1.02,0.02\n2,0.01,1.99,0.02\n3,0.01,3.03,0.02\n",
    "profile.csv": "x,s\n1,0.11\n5,0.15\n10,0.23\n",
    "labs.csv": "lab,value,u\nA,10,0.1\nB,10.1,0.1\nC,9.9,0.1\nD,10.05,0.1\nE,9.97,0.1\n",
    "days.csv": "day,result 1,result 2\n1,9.973,9.968\n2,9.972,9.977\n3,9.966,9.962\n",
    "history.csv": "time,value\n2020-05-01 08:00,10.02\n",
}
CALLS = (
    "account list",
    "alerts list --settled 9",
    "alerts show 1",
    "budget methods/net.toml --set gross=3 --set tare=1 --upper 5 --kragten --monte-carlo 20000",
    "calibrate line.csv --signal 5",
    "chart values.csv --value value --baseline 20 --sigma0 0.1 --block 5",
    "chart values.csv --value value --group day --type cusum",
    "export c",
    "import c history.csv --dry-run",
    "limits review biased",
    "limits set c --center 10 --sigma 0.2",
    "limits show c",
    "materials",
    "methods",
    "study bias levels levels.csv",
    "study bias material values.csv --value value --certified 10 --standard 0.1 --precision 0.1",
    "study bias methods --summary 10 0.1 5 --reference-summary 10.1 0.1 5",
    "study bias profile profile.csv",
    "study bias recovery --summary 0.90 0.28 42 --added 1",
    "study comparison gas days.csv --certified 10 --standard 0.1 --model-standard 0.05",
    "study comparison labs labs.csv --reference robust",
    "study comparison labs labs.csv --reference weighted",
    "study outliers values.csv --value value --group day",
    "study precision values.csv --value value --group day --sigma0 0.1",
    "token list",
    "verify",
    # These write, and so come last.
    "measure biased --sample S-1",
    "exclude 1 --reason spilt",
    "backup --output copy.zip",
    "restore copy.zip --config restored/lab.toml",
)
_COMMAND = re.compile(r"(study (bias |comparison )?|limits |alerts |account |token )?\w+")
JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}


def routes(site):
    """FastAPI describes the pages too, once they are in an application that does not hide them."""
    shown = FastAPI()
    for route in iter_route_contexts(site.routes):
        if isinstance(route.original_route, APIRoute):
            for method in route.methods:
                shown.add_api_route(
                    route.path, route.endpoint, methods=[method], response_model=None
                )
        else:
            yield f"route {route.path}: exists"
    with warnings.catch_warnings(action="ignore"):  # of operation ids, which pages have no use for
        document = shown.openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            owner = f"route {method.upper()} {re.sub(r'{.*?}', '{}', path)}"
            yield f"{owner}: exists"
            for one in operation.get("parameters", ()):
                if one["in"] != "path":
                    name = f"{one['in']} {one['name']}"
                    yield from _accepted(owner, name, one["schema"], one["required"])
            for body in operation.get("requestBody", {}).get("content", {}).values():
                form = body["schema"]
                if "$ref" in form:
                    form = document["components"]["schemas"][form["$ref"].rpartition("/")[2]]
                for name, field in form["properties"].items():
                    is_required = name in form.get("required", ())
                    yield from _accepted(owner, f"form field {name}", field, is_required)


def limit_forms(client):
    """The routes of these forms read their query themselves, so only the page names its fields."""
    page = client.get("/checks/c/limits").text
    for action in ("preview", "review"):
        form = re.search(rf'(?s)action="/checks/c/limits/{action}".*?</form>', page)
        for name in re.findall(r' name="(\w+)"', form[0] if form else ""):
            yield f"route GET /checks/{{}}/limits/{action}: query {name} takes string"


def api(client):
    document = client.get("/openapi.json").json()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            owner = f"api {method.upper()} {path}"
            yield f"{owner}: is named {operation['operationId']}"
            for body in operation.get("requestBody", {}).get("content", {}).values():
                yield f"{owner}: takes {_type(body['schema'])}"
            for status, answer in operation["responses"].items():
                for body in answer.get("content", {}).values():
                    yield f"{owner}: answers {status} with {_type(body['schema'])}"
    for name, schema in document["components"]["schemas"].items():
        owner = f"api {name}"
        for key, field in schema.get("properties", {}).items():
            is_required = key in schema.get("required", ())
            if name in ("NewResult", "Quantity"):  # a request may come to take more
                yield from _accepted(owner, key, field, is_required)
            else:  # but a program does not expect a null where there was none
                yield f"{owner}: {key} is {_type(field)}"
                yield from (f"{owner}: {key} may be {value!r}" for value in _values(field))
                if is_required:
                    yield f"{owner}: {key} is always there"
    yield from shape("json /health", client.get("/health").json())


def _accepted(owner, name, schema, is_required):
    yield from (f"{owner}: {name} takes {_type(one)}" for one in schema.get("anyOf", [schema]))
    yield from (f"{owner}: {name} may be {value!r}" for value in _values(schema))
    if is_required:
        yield f"{owner}: requires {name}"


def _type(schema):
    if "$ref" in schema:
        return schema["$ref"].rpartition("/")[2]
    if "anyOf" in schema:
        return " or ".join(sorted({_type(one) for one in schema["anyOf"]}))
    inner = schema.get("items") or schema.get("additionalProperties")
    kind = schema.get("type", "anything")
    return f"{kind} of ({_type(inner)})" if isinstance(inner, dict) else kind


def _values(schema):
    for one in schema.get("anyOf", [schema]):
        yield from one.get("enum", [one["const"]] if "const" in one else [])


def metrics(client):
    text = client.get("/metrics").text
    for family in text_string_to_metric_families(text):
        if family.name.startswith("qcservice_"):  # the others are prometheus_client's
            for sample in family.samples:
                owner, labels = f"metric {sample.name}", ", ".join(sorted(sample.labels))
                yield f"{owner}: is a {family.type} with labels ({labels})"
                for label in sample.labels.keys() & {"state", "severity"}:
                    yield f"{owner}: {label} may be {sample.labels[label]}"


def exports(client):
    """A spreadsheet's formulas go by the place of a column."""
    text = client.get("/checks/c/results.csv").content.decode("utf-8-sig")
    sheet = load_workbook(io.BytesIO(client.get("/checks/c/results.xlsx").content)).active
    yield f"export xlsx: the sheet is {sheet.title}"
    for kind, table in (("csv", csv.reader(io.StringIO(text))), ("xlsx", sheet.values)):
        for place, name in enumerate(next(table), 1):
            yield f"export {kind}: column {place:02} is {name}"
    yield from shape("export json", client.get("/checks/c/results.json").json())


def printed(folder):
    for name, text in TABLES.items():
        (folder / name).write_text(text, encoding="utf-8")
    with chdir(folder):
        for call in CALLS:
            done = CliRunner().invoke(app, [*shlex.split(call), "--json"], input="10.5\n")
            assert done.exit_code == 0, f"qcservice {call}: {done.exception!r} {done.output}"
            yield from shape(f"json {_COMMAND.match(call)[0]}", json.loads(done.stdout))


def shape(owner, value, path=""):
    """Each key of a document, and the type of what it holds unless that is null."""
    if path and not path.endswith("[]"):
        yield f"{owner}: {path}"
    if isinstance(value, dict):
        for key, below in value.items():
            yield from shape(owner, below, f"{path}.{key}")
    elif isinstance(value, list):
        for below in value:
            yield from shape(owner, below, f"{path}[]")
    elif value is not None:
        yield f"{owner}: {path} is {JSON_TYPES[type(value)]}"

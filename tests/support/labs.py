import shutil
from pathlib import Path

from qcservice.lab.runs.run import Run

ROOT = Path(__file__).parents[2]
METHODS = ROOT / "config" / "methods"

PLAIN = """
name = "Plain"
unit = "g"
model = "x"
inputs.x = { unit = "g", sources = [{ name = "calibration", standard = 0.05 }] }
"""


def write_lab(folder, text, lab=""):
    """A lab file with the shipped methods and methods/plain.toml beside it."""
    shutil.copytree(METHODS, folder / "methods", dirs_exist_ok=True)
    (folder / "methods" / "plain.toml").write_text(PLAIN, encoding="utf-8")
    file = folder / "lab.toml"
    file.write_text(f'[lab]\ntimezone = "Asia/Shanghai"\n{lab}\n{text}', encoding="utf-8")
    return file


def typed_check(more="chart = { center = 10, sigma = 0.1 }", name="c"):
    return f'[checks."{name}"]\nmethod = "methods/plain.toml"\ninputs.x = {{}}\n{more}\n'


def enter(lab, store, *points, check="c", **options):
    """One run for each point, which is a value or its replicates. Returns the results."""
    results = []
    for point in points:
        values = point if isinstance(point, list | tuple) else [point]
        with Run(lab, store, lab.check(check), "operator", **options) as run:
            for (replicate, step), value in zip(run.steps(), values, strict=True):
                run.enter(replicate, step, str(value))
            results.append(run.finish())
    return results


def rules(result):
    return [signal.rule for signal in result.verdict.signals]

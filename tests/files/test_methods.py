import pytest

from qcservice.files import FileError, load_method
from qcservice.uncertainty import evaluate
from tests.support.labs import METHODS

GOOD = """
name = "密度"
model = "a * b"
[inputs.a]
value = 2
sources = [{ name = "s", standard = 0.1 }]
[inputs.b]
value = 3
"""


@pytest.mark.parametrize("file", sorted(METHODS.glob("*.toml")), ids=lambda file: file.stem)
def test_every_shipped_method_gives_a_budget(file):
    assert evaluate(load_method(file)).U > 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_is_read(tmp_path, encoding):
    (tmp_path / "m.toml").write_text(GOOD, encoding=encoding, newline="\r\n")
    method = load_method(tmp_path / "m.toml")
    assert (method.name, evaluate(method).value) == ("密度", 6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("model", "modle", 'modle: is not a known key. Did you mean "model"?'),
        ("standard", "rectangle", 'sources[1].rectangle: is not a known key. Did you mean "rect'),
        ('model = "a * b"', "", "model: is missing"),
        ("a * b", "a * B", 'model: there is no input "B". Did you mean "b"?'),
        ("a * b", "b", "inputs.a: is not in the model"),
        ("a * b", "a", "inputs.b: is not in the model"),
        ("0.1", "-0.1", "inputs.a.sources[1].standard: must not be negative"),
        ("0.1", '"0.1 * c"', 'inputs.a.sources[1].standard: there is no input "c"'),
        ("0.1", "0.1, arcsine = 1", "inputs.a.sources[1]: give exactly one of"),
        ("0.1", "0.1, k = 2", "inputs.a.sources[1].k: goes only with expanded"),
        ("0.1", "0.1, dof = 0", "inputs.a.sources[1].dof: must be greater than or equal to 1"),
        ("standard", "expanded", "inputs.a.sources[1].k: is missing"),
        ("value = 3", "value = nan", "inputs.b.value: must be a finite number"),
        ("value = 3", "value = 1e999", "inputs.b.value: must be a finite number"),
        ("value = 3", "value = true", "inputs.b.value: must be a number"),
        ("value = 3", 'value = "3"', "inputs.b.value: must be a number, without quotes"),
        ("value = 3", "value = 3,5", "line 8"),
        ("value = 3", "observations = [1]", "inputs.b.observations: needs 2 or more"),
        ("value = 3", "value = 3\nobservations = [1, 2]", "inputs.b: give value or observations"),
        ("value = 3", "[report]\nk = 2\ncoverage = 0.95", "report: give k or coverage"),
        (
            "value = 3",
            "[report]\ncoverage = 95",
            "report.coverage: must be less than or equal to 0.9",
        ),
        ("value = 3", "[report]\ndigit = 1", 'report.digit: is not a known key. Did you mean "d'),
        ("value = 3", '[[correlations]]\nbetween = ["a", "a"]\nr = 1', "two different inputs"),
        ("value = 3", "[inputs.pi]", "inputs.pi: cannot name an input"),
        ("value = 3", "value = " + "[" * 5000, "nested"),
        ("value = 3", "#" * 1_000_000, "larger than the limit of 1 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_wrong_method_names_file_key_and_mend(tmp_path, old, new, message):
    file = tmp_path / "m.toml"
    file.write_text(GOOD.replace(old, new), encoding="utf-8")
    with pytest.raises(FileError) as error:
        load_method(file)
    assert str(error.value).startswith(str(file))
    assert message in str(error.value)


def test_a_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "m.toml").write_text(GOOD, encoding="gb18030")
    with pytest.raises(FileError, match="line 2: is not UTF-8"):
        load_method(tmp_path / "m.toml")

import re

from qcservice.lab.setup.loading import load_lab


def test_the_new_lab_can_measure_at_once(command, tmp_path):
    made = command("init", tmp_path / "my lab")
    assert made.status == 0
    assert re.search(r"--config (['\"]).*lab\.toml\1\n", made.out)
    lab_file = tmp_path / "my lab" / "lab.toml"
    done = command("measure", "check-weight", "--config", lab_file, typed="100.0001\n")
    assert "(100.00010 ± " in done.out
    assert "1 of 20" in done.out


def test_every_example_in_it_is_right(command, tmp_path):
    command("init", tmp_path)
    file = tmp_path / "lab.toml"
    file.write_text(re.sub(r"(?m)^#(?=\S)", "", file.read_text("utf-8")), "utf-8")
    lab = load_lab(file)
    assert (len(lab.instruments), len(lab.checks), lab.email.port) == (5, 5, 587)


def test_it_overwrites_nothing(command, tmp_path):
    (tmp_path / "methods").mkdir()
    (tmp_path / "methods" / "naoh-khp.toml").write_text("mine")
    assert command("init", tmp_path).status == 2
    assert (tmp_path / "methods" / "naoh-khp.toml").read_text() == "mine"
    assert not (tmp_path / "lab.toml").exists()

import pytest

from qcservice.instruments import driver_names, find_driver


def test_our_drivers_are_entry_points():
    assert {"mt-sics", "titrino-plus", "dma-m", "fluke-1502", "modbus"} <= set(driver_names())


def test_an_unknown_driver_suggests_the_nearest():
    with pytest.raises(LookupError, match='Did you mean "mt-sics"'):
        find_driver("mtsics")


def test_a_broken_plugin_is_named_and_harms_no_other(tmp_path, monkeypatch):
    info = tmp_path / "broken-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[qcservice.drivers]\nbroken = not_there:Driver\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(LookupError, match=r'"broken" cannot be loaded.*not_there'):
        find_driver("broken")
    assert find_driver("mt-sics").__name__ == "MtSics"

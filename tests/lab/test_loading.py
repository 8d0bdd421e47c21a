import pytest

from qcservice.files import FileError
from qcservice.lab.setup.loading import load_lab
from tests.support.labs import write_lab

GOOD = """
[web]
listen = "127.0.0.1:8750"

[email]
host = "127.0.0.1"
sender = "QC <qc@example.org>"
recipients = ["lab@example.org"]

[instruments.balance]
driver = "mt-sics"
port = "COM3"

[instruments.room]
driver = "modbus"
port = "tcp://127.0.0.1:502"
channels.t = { address = 2, type = "float32", unit = "degC" }
channels.rh = { address = 0, type = "float32", unit = "%RH" }

[checks.weight]
method = "methods/plain.toml"
trigger = { every = "1.5 min" }
inputs.x = { instrument = "balance" }
chart = { baseline = 20 }

[checks.room]
method = "methods/room-temperature.toml"
inputs.t = { instrument = "room", channel = "t" }
"""


def test_a_good_lab(tmp_path):
    lab = load_lab(write_lab(tmp_path, GOOD))
    assert lab.database == tmp_path / "qcservice.db"
    assert lab.check("weight").config.trigger.every.total_seconds() == 90
    assert lab.check("weight").steps[0].channels == {"x": "weight"}


def test_only_lab_is_required(tmp_path):
    (tmp_path / "lab.toml").write_text("[lab]")
    assert load_lab(tmp_path / "lab.toml").checks == {}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[email]", "[emial]", 'emial: is not a known key. Did you mean "email"?'),
        (
            "recipients",
            "recipient",
            'email.recipient: is not a known key. Did you mean "recipients"',
        ),
        ("host =", 'password = "x"\nhost =', 'Did you mean "password_env"?'),
        ("host =", 'username = "x"\nhost =', "email: username and password_env go together"),
        (
            "host =",
            'security = "ssl"\nhost =',
            "email.security: must be 'starttls', 'tls' or 'none'",
        ),
        ('["lab@example.org"]', '"lab@example.org"', "email.recipients: must be a list"),
        ("lab@example.org", "lab", "email.recipients[1]: must be one mail address"),
        ("lab@example.org", "a@example.org, b@example.org", "recipients[1]: must be one mail"),
        ("lab@example.org", "a@example.org\\nBcc: b@example.org", "must be one line"),
        ("127.0.0.1:8750", "8750", "web.listen: must be an address and a port"),
        (
            "Asia/Shanghai",
            "Asia/Shanghi",
            'lab.timezone: is not a time zone. Did you mean "Asia/Sh',
        ),
        ("[web]", 'database = "mysql://x"\n[web]', "lab.database: must be the path"),
        ("[web]", 'database = "postgresql://a:b@c/d"\n[web]', "must not hold a password"),
        ("mt-sics", "mtsics", 'instruments.balance.driver: there is no driver "mtsics". Did you'),
        (
            'driver = "mt-sics"',
            'drivr = "mt-sics"',
            'balance.drivr: is not a known key. Did you mean "driver"',
        ),
        ('driver = "mt-sics"', "", "instruments.balance.driver: is missing"),
        (
            'driver = "mt-sics"\nport = "COM3"',
            'unti = "g"',
            'unti: is not a known key. Did you mean "unit"',
        ),
        ('port = "COM3"', "", "instruments.balance.port: is missing"),
        (
            '"COM3"',
            '"COM3"\nbaud = 9600',
            'balance.baud: is not a known key. Did you mean "baudrate"',
        ),
        ('"COM3"', '"COM3"\ntimeout = 0', "balance.timeout: must be greater than 0"),
        ('"COM3"', '"COM3"\ntimeout = nan', "balance.timeout: must be"),
        ("tcp://127.0.0.1:502", "tcp://127.0.0.1", "instruments.room.port: must be a serial port"),
        (
            "address = 2",
            "adress = 2",
            'channels.t.adress: is not a known key. Did you mean "address"',
        ),
        ('"degC"', '"C"', 'inputs.t: "C" cannot be converted to "°C". Write degrees as'),
        ('channel = "t"', 'channel = "rh"', 'inputs.t: "%RH" cannot be converted'),
        ('channel = "t"', 'channel = "T"', 'channel: room has no channel "T". Did you mean "t"?'),
        (', channel = "t"', "", "checks.room.inputs.t.channel: is missing"),
        ("[checks.weight]", '[checks."a/b"]', "checks.a/b: is not a usable name"),
        ("plain.toml", "plane.toml", "checks.weight.method: there is no file"),
        ("inputs.x", "inputs.X", 'inputs.X: is not an input of the method. Did you mean "x"?'),
        (
            '"balance" }',
            '"balanse" }',
            'inputs.x.instrument: there is no instrument "balanse". Did',
        ),
        ('"balance" }', '"balance", start = true }', "inputs.x.start: this instrument has no"),
        ('instrument = "balance"', 'instrumnt = "balance"', 'Did you mean "instrument"?'),
        ('instrument = "balance"', "", "inputs.x: is typed, which a schedule cannot do"),
        ("every", "evry", 'checks.weight.trigger.evry: is not a known key. Did you mean "every"?'),
        ("1.5 min", "5 m", "trigger.every: must be a number with s, min, h or d"),
        ("1.5 min", "0 s", "trigger.every: must be between"),
        ('{ every = "1.5 min" }', '"daily"', 'checks.weight.trigger: must be "operator"'),
        (
            'every = "1.5 min"',
            'cron = "0 25 * * *"',
            "trigger.cron: is not a cron schedule (bad hour)",
        ),
        ('every = "1.5 min"', 'cron = "0 8 30 2 *"', "trigger.cron: is not a cron schedule"),
        ("baseline", "basline", 'chart.basline: is not a known key. Did you mean "baseline"?'),
        ("baseline = 20", "center = 1", "checks.weight.chart: center and sigma go together"),
        ("baseline = 20", "center = 1, sigma = 0", "chart.sigma: it must be above 0"),
        ("baseline = 20", "center = 1, sigma = 1, baseline = 9", "not both"),
        ("baseline = 20", 'type = "xbar-r"', "needs replicates = 2 or more"),
        ("chart = { baseline = 20 }", "precision = { sigma0 = 1 }", "precision needs a block"),
        ('"COM3"', "COM3", "line 15"),
    ],
)
def test_a_wrong_lab_names_file_key_and_mend(tmp_path, old, new, message):
    file = write_lab(tmp_path, GOOD)
    file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(FileError) as error:
        load_lab(file)
    assert str(error.value).startswith(f"{file}: ")
    assert message in str(error.value)


def test_an_input_that_nothing_supplies_is_refused(tmp_path):
    file = write_lab(tmp_path, '[checks.c]\nmethod = "m.toml"\ninputs.a = {}')
    (tmp_path / "m.toml").write_text('name = "m"\nmodel = "a + b"\ninputs = { a = {}, b = {} }')
    with pytest.raises(FileError, match=r"checks\.c\.inputs\.b: is missing"):
        load_lab(file)


def test_channels_of_one_determination_are_one_step_and_two_weighings_are_two(tmp_path):
    file = write_lab(
        tmp_path,
        """
        [instruments]
        meter = { driver = "dma-m", port = "COM1" }
        balance = { driver = "mt-sics", port = "COM2" }
        [checks.c]
        method = "methods/naoh-khp.toml"
        inputs.m_gross = { instrument = "balance" }
        inputs.m_tare = { instrument = "balance" }
        inputs.P = { instrument = "meter", prompt = "Fill" }
        inputs.rep = { instrument = "meter", channel = "Specific Gravity", start = true }
        """,
    )
    steps = load_lab(file).check("c").steps
    assert [list(step.channels) for step in steps] == [["m_gross"], ["m_tare"], ["P", "rep"]]
    assert (steps[2].prompt, steps[2].start) == ("Fill", True)

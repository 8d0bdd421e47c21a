"""Labs whose instruments start the runs, and what they have stored."""

from qcservice.store import readings


def instrument(name, driver, port, more=""):
    return f'[instruments.{name}]\ndriver = "{driver}"\nport = "{port}"\n{more}\n'


def weighing(name="c", binding="", trigger="instrument"):
    return f"""
        [checks.{name}]
        method = "methods/plain.toml"
        trigger = "{trigger}"
        inputs.x = {{ instrument = "balance"{binding} }}
    """


def unclaimed(store):
    with store.read() as db:
        return [float(reading.digits) for reading in readings.unclaimed(db, 100)][::-1]

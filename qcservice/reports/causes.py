"""A method's structure as a tree: the result, its quantities, and their sources."""

from collections import defaultdict

from qcservice.messages import Message
from qcservice.plots.fishbone_layout import Cause
from qcservice.uncertainty import Budget, Method
from qcservice.uncertainty.method import RESULT


def causes(method: Method, budget: Budget) -> list[Cause]:
    """Return the branches of the cause-and-effect diagram.

    The sources are the budget's, since a lab may have replaced the method's.
    """
    sources: dict[str, list[Cause]] = defaultdict(list)
    for c in budget.components:
        line, dot, _ = (c.input or RESULT).partition(".")
        source = Cause(c.source, "negligible" if c.negligible else "source", weight=abs(c.share))
        sources[_line(line) if dot else line].append(source)

    needs = {RESULT: method.model.names}
    for name, step in method.intermediates.items():
        needs[name] = (*step.needs, _line(step.line)) if step.line else step.needs
    # A quantity that is used twice has its causes once, as near to the result as can be.
    parents, queue = {}, [RESULT]
    for name in queue:
        for needed in needs.get(name, ()):
            if needed not in parents:
                parents[needed] = name
                queue.append(needed)
    descriptions = {quantity.name: quantity.description for quantity in budget.quantities}

    def quantity(name: str, parent: str) -> Cause:
        if parents[name] != parent:
            return Cause(name, "quantity")
        below = (*sources[name], *(quantity(needed, name) for needed in needs.get(name, ())))
        weight = sum(cause.weight for cause in below)
        return Cause(name, "quantity", below, weight, descriptions.get(name, ""))

    found = [quantity(name, RESULT) for name in needs[RESULT]]
    if own := tuple(sources[RESULT]):
        found.append(
            Cause(Message("Result as a whole"), "quantity", own, sum(c.weight for c in own))
        )
    return found


def _line(name: str) -> str:
    return Message("line {name}", name=name)  # with a space, which no quantity's name has

"""A molar mass from a chemical formula (GL016 A.6)."""

import re
import unicodedata
from collections import Counter
from decimal import Decimal

from qcservice.messages import Message

# IUPAC's standard atomic weights of 2007: the last with one value and one uncertainty for every
# element, and the same as the guides' for those that they use.
_TABLE = """
H 1.00794(7) He 4.002602(2) Li 6.941(2) Be 9.012182(3) B 10.811(7) C 12.0107(8) N 14.0067(2)
O 15.9994(3) F 18.9984032(5) Ne 20.1797(6) Na 22.98976928(2) Mg 24.3050(6) Al 26.9815386(8)
Si 28.0855(3) P 30.973762(2) S 32.065(5) Cl 35.453(2) Ar 39.948(1) K 39.0983(1) Ca 40.078(4)
Sc 44.955912(6) Ti 47.867(1) V 50.9415(1) Cr 51.9961(6) Mn 54.938045(5) Fe 55.845(2)
Co 58.933195(5) Ni 58.6934(4) Cu 63.546(3) Zn 65.38(2) Ga 69.723(1) Ge 72.64(1) As 74.92160(2)
Se 78.96(3) Br 79.904(1) Kr 83.798(2) Rb 85.4678(3) Sr 87.62(1) Y 88.90585(2) Zr 91.224(2)
Nb 92.90638(2) Mo 95.96(2) Ru 101.07(2) Rh 102.90550(2) Pd 106.42(1) Ag 107.8682(2)
Cd 112.411(8) In 114.818(3) Sn 118.710(7) Sb 121.760(1) Te 127.60(3) I 126.90447(3)
Xe 131.293(6) Cs 132.9054519(2) Ba 137.327(7) La 138.90547(7) Ce 140.116(1) Pr 140.90765(2)
Nd 144.242(3) Sm 150.36(2) Eu 151.964(1) Gd 157.25(3) Tb 158.92535(2) Dy 162.500(1)
Ho 164.93032(2) Er 167.259(3) Tm 168.93421(2) Yb 173.054(5) Lu 174.9668(1) Hf 178.49(2)
Ta 180.94788(2) W 183.84(1) Re 186.207(1) Os 190.23(3) Ir 192.217(3) Pt 195.084(9)
Au 196.966569(4) Hg 200.59(2) Tl 204.3833(2) Pb 207.2(1) Bi 208.98040(1) Th 232.03806(2)
Pa 231.03588(2) U 238.02891(3)
"""  # not shown
# Each element's weight, and the half-width that its bracket stands for.
WEIGHTS = {
    element: (Decimal(f"{whole}.{places}"), Decimal(bracket).scaleb(-len(places)))
    for element, whole, places, bracket in re.findall(r"(\w+) (\d+)\.(\d+)\((\d)\)", _TABLE)
}

_COUNT = "([1-9][0-9]{0,3})?"
_PART = re.compile(rf"([A-Z][a-z]?|[)\]]){_COUNT}|[(\[]")
_CLOSING = {"(": ")", "[": "]"}


def atoms(formula: str) -> Counter[str]:
    """Return the number of atoms of each element in a formula such as (NH4)2Fe(SO4)2·6H2O."""
    total: Counter[str] = Counter()
    plain = unicodedata.normalize("NFKC", formula).replace(" ", "")  # subscripts become digits
    for part in re.split("[·•∙⋅・*]", plain):
        leading = re.match(_COUNT, part)
        assert leading is not None, "it matches an empty text too"
        for element, count in _count(part[leading.end() :], formula).items():
            total[element] += count * int(leading[1] or 1)
    if total.total() > 1_000_000:
        raise ValueError(Message("has more than a million atoms."))
    return total


def molar_mass(formula: str) -> Decimal:
    return sum((WEIGHTS[element][0] * n for element, n in atoms(formula).items()), Decimal(0))


def _count(text: str, formula: str) -> Counter[str]:
    # A full stop is refused: CuSO4.5H2O could as well have 4.5 atoms of oxygen.
    unreadable = ValueError(
        Message(
            '"{formula}" is not a chemical formula. Write it like "K2Cr2O7", "Ca(OH)2" or '
            '"CuSO4*5H2O", with the letter O and whole numbers.',
            formula=formula,
        )
    )
    groups: list[Counter[str]] = [Counter()]
    closing: list[str] = []
    place = 0
    while match := _PART.match(text, place):
        place, symbol, count = match.end(), match[1], int(match[2] or 1)
        if symbol is None:
            groups.append(Counter())
            closing.append(_CLOSING[match[0]])
        elif symbol in ")]":
            if not closing or closing.pop() != symbol:
                raise unreadable
            inner = groups.pop()
            groups[-1].update({element: n * count for element, n in inner.items()})
        elif symbol in WEIGHTS:
            groups[-1][symbol] += count
        else:
            raise ValueError(
                Message(
                    '"{symbol}" is not an element with a standard atomic weight.', symbol=symbol
                )
            )
    if place < len(text) or closing or not groups[0]:
        raise unreadable
    return groups[0]

"""Laboratories against a reference value: JJF 1507 8.4, and Gas 9.1."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from qcservice.messages import Message

from .errors import StudyError
from .reference import MAX_LABS, K, RobustMean, WeightedMean, robust_mean, weighted_mean
from .summary import check_number, check_size, slack

Grade = Literal["satisfactory", "questionable", "unsatisfactory"]
ScoreName = Literal["En", "z", "z_prime"]  # not shown
SYMBOLS: dict[ScoreName, str] = {"En": "Eₙ", "z": "z", "z_prime": "z′"}  # not shown
NEGLIGIBLE = 0.3  # u of the reference value over σ: JJF 1507 8.4.5, note 1


@dataclass(frozen=True)
class Participant:
    """One laboratory's result in a comparison."""

    lab: str
    value: float
    u: float | None = None  # a standard uncertainty


@dataclass(frozen=True)
class Score:
    """How far one laboratory is from the reference value.

    A figure is None if it needs an uncertainty or a σ that was not given.
    """

    lab: str
    value: float
    u: float | None
    weight: float | None  # in the weighted mean, if it is part of one
    d: float  # the degree of equivalence
    U_d: float | None  # at k = 2
    En: float | None
    zeta: float | None
    z: float | None
    z_prime: float | None
    equivalent: bool | None  # |d| ≤ U(d), which is |Eₙ| ≤ 1 and |ζ| ≤ 2
    grade: Grade | None  # by the score that decides; None also if the reference is not compatible


@dataclass(frozen=True)
class Comparison:
    """The reference value of a comparison, each laboratory's scores, and the verdict."""

    reference: float
    u_reference: float | None
    origin: Literal["given", "robust", "weighted"]
    sigma: float | None
    robust: RobustMean | None  # if the reference value or σ is the robust one
    weighted: WeightedMean | None
    decided_by: ScoreName
    scores: tuple[Score, ...]
    passed: bool
    text: str


def compare(
    participants: Iterable[Participant],
    reference: float | Literal["robust", "weighted"],
    u_reference: float | None = None,
    *,
    sigma: float | Literal["robust"] | None = None,
    members: Collection[str] = (),
) -> Comparison:
    """Return each laboratory's scores against a reference value, and the verdict.

    Without a σ, Eₙ decides. With one, z decides, or z′ if the u of the reference value is not
    negligible. A robust reference value brings the robust σ. `members` are the laboratories that
    make up a weighted one, by default all.

    Here U(d) is 2·√(3² + 4²) = 10:

    >>> found = compare([Participant("A", 105, u=3), Participant("B", 88, u=3)], 100, u_reference=4)
    >>> [(score.lab, score.En, score.grade) for score in found.scores]
    [('A', 0.5, 'satisfactory'), ('B', -1.2, 'unsatisfactory')]
    """
    labs = _checked(participants)
    if members and reference != "weighted":
        raise StudyError(Message("members go with a weighted reference value."))
    if isinstance(reference, str) and u_reference is not None:
        raise StudyError(Message("a robust or weighted reference value has its own uncertainty."))
    robust = robust_mean(lab.value for lab in labs) if "robust" in (reference, sigma) else None
    weighted, weights = None, dict[str, float]()
    origin: Literal["given", "robust", "weighted"]
    if reference == "weighted":
        inside = _members(labs, members)
        weighted = weighted_mean([lab.value for lab in inside], [lab.u or 0 for lab in inside])
        weights = dict(zip([lab.lab for lab in inside], weighted.weights, strict=True))
        origin, value, u_reference = "weighted", weighted.value, weighted.u
    elif robust and reference == "robust":
        origin, value, u_reference = "robust", robust.value, robust.u
    else:
        origin, value = "given", float(reference)
        check_number(Message("the reference value"), value)
        check_size(Message("an uncertainty"), u_reference or 0)
    spread = None if sigma in (None, "robust") else float(sigma or 0)
    if spread is not None:
        check_size("σ", spread, zero=False)
    elif robust:
        spread = robust.s
    decided_by = _deciding(labs, u_reference, spread)
    scores = tuple(_score(lab, value, u_reference, spread, weights, decided_by) for lab in labs)
    sound = weighted is None or weighted.compatible
    if not sound:
        scores = tuple(replace(score, equivalent=None, grade=None) for score in scores)
    passed = all(score.grade == "satisfactory" for score in scores)
    text = (
        _verdict(scores, SYMBOLS[decided_by])
        if sound
        else Message(
            "The results are not compatible, so their weighted mean is no reference value."
        )
    )
    return Comparison(
        value, u_reference, origin, spread, robust, weighted, decided_by, scores, passed, text
    )


def _checked(participants: Iterable[Participant]) -> list[Participant]:
    labs = list(participants)
    if not 1 <= len(labs) <= MAX_LABS:
        raise StudyError(
            Message("a comparison takes from 1 to {most} laboratories.", most=MAX_LABS)
        )
    name, count = Counter(lab.lab for lab in labs).most_common(1)[0]
    if count > 1:
        raise StudyError(
            Message(
                '"{lab}" has {count} results. Give one for each laboratory.', lab=name, count=count
            )
        )
    for lab in labs:
        check_number(Message("a result"), lab.value)
        if lab.u is not None:
            check_size(Message("an uncertainty"), lab.u, zero=False)
    return labs


def _members(labs: list[Participant], members: Collection[str]) -> list[Participant]:
    """Return the laboratories that make up the weighted mean."""
    if unknown := sorted(set(members).difference(lab.lab for lab in labs)):
        raise StudyError(Message('there is no laboratory "{lab}".', lab=unknown[0]))
    inside = [lab for lab in labs if not members or lab.lab in members]
    if lacking := [lab.lab for lab in inside if lab.u is None]:
        raise StudyError(
            Message('"{lab}" has no uncertainty, which a weighted mean needs.', lab=lacking[0])
        )
    return inside


def _deciding(labs: list[Participant], u_reference: float | None, sigma: float | None) -> ScoreName:
    """Return the name of the score that the grades go by."""
    if sigma is not None:
        return "z" if (u_reference or 0) < NEGLIGIBLE * sigma - slack(sigma) else "z_prime"
    if u_reference is None or all(lab.u is None for lab in labs):
        raise StudyError(
            Message(
                "Eₙ needs the uncertainties of the laboratories and of the reference value. "
                "Give them, or a σ for z."
            )
        )
    return "En"  # not shown


def _score(
    lab: Participant,
    reference: float,
    u_reference: float | None,
    sigma: float | None,
    weights: dict[str, float],
    decided_by: ScoreName,
) -> Score:
    d = lab.value - reference
    size, noise = abs(d), slack(lab.value, reference, d)
    expanded = en = zeta = z = z_prime = equivalent = None
    grade: Grade | None = None
    if lab.u is not None and u_reference is not None:
        if lab.lab in weights:
            # Its covariance with the mean is u_ref², so u²(d) = u² − u_ref² = u²·(1 − w).
            u_d = lab.u * math.sqrt(math.fsum(w for name, w in weights.items() if name != lab.lab))
        else:
            u_d = math.hypot(lab.u, u_reference)
        expanded = K * u_d
        if expanded <= 1e3 * noise:
            raise StudyError(
                Message(
                    'the uncertainty of "{lab}" is too small to work with. Check it.', lab=lab.lab
                )
            )
        en, zeta = d / expanded, d / u_d  # Gas (6); JJF 1507 (13), (14)
        equivalent = size <= expanded + noise
        grade = "satisfactory" if equivalent else "unsatisfactory"
    if sigma is not None:
        wider = math.hypot(sigma, u_reference or 0)
        z, z_prime = d / sigma, None if u_reference is None else d / wider  # (15), (16)
        step = sigma if decided_by == "z" else wider
        grade = "satisfactory" if size <= 2 * step + noise else "questionable"
        grade = "unsatisfactory" if size >= 3 * step - noise else grade
    weight = weights.get(lab.lab)
    return Score(
        lab.lab, lab.value, lab.u, weight, d, expanded, en, zeta, z, z_prime, equivalent, grade
    )


def _verdict(scores: Sequence[Score], symbol: str) -> str:
    count = Counter(score.grade for score in scores)
    good, doubtful, bad = count["satisfactory"], count["questionable"], count["unsatisfactory"]
    if good == len(scores):
        return Message("By {score}, every result is satisfactory.", score=symbol)
    values = {"score": symbol, "good": good, "bad": bad}
    if count[None]:
        return Message(
            "By {score}: {good} satisfactory, {bad} unsatisfactory, {unscored} not scored.",
            unscored=count[None],
            **values,
        )
    if doubtful:
        return Message(
            "By {score}: {good} satisfactory, {doubtful} questionable, {bad} unsatisfactory.",
            doubtful=doubtful,
            **values,
        )
    return Message("By {score}: {good} satisfactory, {bad} unsatisfactory.", **values)

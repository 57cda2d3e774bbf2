"""Models of a bait remaining on its hook: the published one, or a stored fit."""

import re
from dataclasses import dataclass
from pathlib import Path

from scipy.special import logit

from habitat_engine.catchability.coefficients import Coefficients
from habitat_engine.catchability.sources import Origin, published_table
from habitat_engine.catchability.stored import BAIT_TERM, read_coefficients
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.tables import name_key

SURVEY = Origin(
    "a survey of the central tropical Pacific in the 1950s", (1950, 1959), (-16, 21), (190, 241)
)
# The survey lost 44% of baits at its mean soak of 7.78 h. Its mean depth, its mix of baits and
# its ranges exist only as a figure. 106 m is the mean catenary depth of table 3.1's gear on the
# 1950s mainline of table A2.2, and the ranges follow the thesis's account of that gear.
_SURVEY_REMAINING = 0.56
_SURVEY_MEANS = {"soak": 7.78, "depth": 106.0}
_SURVEY_RANGES = {"soak": (0.0, 12.0), "depth": (0.0, 200.0)}
_SPECIES, _STATES = ("herring", "sardine", "squid"), ("frozen", "fresh", "salted", "brined")
# The thesis's own stand-ins (table 3.2, note b), and another name for the sardine.
_STAND_INS = {"saury": "sardine", "mackerel": "herring", "pilchard": "sardine"}
_BETWEEN_BAITS = re.compile(r"[/+&;]|\band\b", re.IGNORECASE)

Terms = tuple[str, ...]


@dataclass(frozen=True)
class BaitModel:
    """logit(remaining) = intercept + soak · hours + depth · m + the terms of the bait.

    `baits` gives the terms of each bait by name. The reference hook has the `means` of soak and
    depth, and the first bait. If `remaining` is given, the intercept is such that this share of
    reference hooks keep their bait.
    """

    coefficients: Coefficients
    source: str
    means: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    baits: dict[str, Terms]
    remaining: float | None = None

    @property
    def published(self) -> bool:
        """Whether it is the thesis's model."""
        return self.remaining is not None

    @property
    def effects(self) -> Terms:
        """Those of soak, depth and bait that it has."""
        return (*self.means, *["bait"] * (len(self.baits) > 1))

    @property
    def reference_bait(self) -> Terms:
        """The terms of the reference hook's bait."""
        return next(iter(self.baits.values()), ())

    def reference_logit(self, drawn: dict[str, float]) -> float:
        """The logit at the reference hook, under drawn coefficients."""
        if self.remaining is not None:
            return float(logit(self.remaining))
        return drawn["intercept"] + sum(drawn[term] * mean for term, mean in self.means.items())

    def mixture(self, label: str, same_as: dict[str, str], notes: Notes) -> list[Terms]:
        """The terms of each bait in a label such as `squid/saury`, which have equal shares."""
        stand_ins = {name_key(name): other for name, other in same_as.items()}
        known = {name_key(name): terms for name, terms in self.baits.items()}
        whole = stand_ins.get(name_key(label), label)
        parts = [whole] if name_key(whole) in known else _BETWEEN_BAITS.split(whole)
        if len(parts) > 1:
            notes.note(f"The bait '{label}' is taken as equal shares of {len(parts)} baits.")
        mixture = []
        for part in parts:
            name = stand_ins.get(name_key(part), part).strip()
            key = name_key(_survey_name(name, notes) if self.published else name)
            if key not in known:
                choices = _SPECIES if self.published else self.baits
                raise InputError(
                    f"The bait loss model has no bait '{name}'. Correct it, or say which bait it "
                    f'is like, with same_as = {{ "{part.strip()}" = "…" }} in catchability.bait. '
                    f"{suggest(name, choices)}"
                )
            mixture.append(known[key])
        return mixture


def _survey_name(label: str, notes: Notes) -> str:
    """`Saury (salted)` as `salted sardine`. A label with any other word comes back unchanged."""
    words = [word.removesuffix("s") for word in re.findall(r"\w+", label.lower())]
    states = [word for word in words if word in _STATES] or ["frozen"]
    others = [word for word in words if word not in _STATES]
    if len(others) != 1 or len(states) != 1:
        return label
    species = _STAND_INS.get(others[0], others[0])
    if species != others[0]:
        notes.warn(f"The survey used no {others[0]} bait, so it is given the loss of {species}.")
    return f"{states[0]} {species}"


def bait_model(fitted: Path | None) -> BaitModel:
    """The model stored by `fit_bait`, or else that of Ward (2007, table 3.3)."""
    if fitted is not None:
        stored = read_coefficients(fitted, "bait")
        terms = stored.coefficients.terms
        baits: dict[str, Terms] = {
            bait: (term,) if (term := BAIT_TERM.format(bait)) in terms else ()
            for bait in stored.baits
        }
        return BaitModel(stored.coefficients, "a stored fit", stored.means, stored.ranges, baits)
    table = published_table("bait")
    coefficients = Coefficients.independent({term: tuple(row) for term, row in table.iterrows()})
    baits = {
        f"{state} {species}": tuple(term for term in (species, state) if term in table.index)
        for species in ("sardine", "herring", "squid")
        for state in _STATES
    }
    source = "Ward (2007), table 3.3"
    return BaitModel(coefficients, source, _SURVEY_MEANS, _SURVEY_RANGES, baits, _SURVEY_REMAINING)

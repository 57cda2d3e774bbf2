"""Each record's catch, in numbers or in weight but never both."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, suggest
from habitat_engine.readers.fishery.catch_columns import CATCH, CatchColumns, Named
from habitat_engine.readers.fishery.catch_words import IN_A_TONNE, units_of, warn_of_near_misses
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.layouts import BLANK_IS_ZERO, PLAIN
from habitat_engine.readers.fishery.sets import Sets
from habitat_engine.readers.species import species_code
from habitat_engine.readers.tables import name_key


@dataclass
class Catches:
    """The catches of every species in a table, whichever way it holds them.

    Amounts are fish, or tonnes where `weighed`. Once `sets` is given they are by record.
    """

    columns: FisheryColumns
    plan: CatchColumns
    sets: Sets | None = None

    def __post_init__(self) -> None:
        table, plan = self.columns.table, self.plan
        self._labels = table.labels(plan.species_column) if plan.species_column else None
        self._units = units_of(table, plan.unit_column) if plan.unit_column else None
        if self._labels is not None and not self.rows_of(plan.species).any():
            raise InputError(
                f"{table.name}: {plan.species_column} never holds {plan.species}. "
                f"{suggest(plan.species, self._labels.categories[:30])} If every row is that "
                'species, ignore the column with columns = { species = "" }.'
            )

    @property
    def unit(self) -> Literal["fish", "tonnes"]:
        """The unit of the study's catch."""
        return "tonnes" if self.plan.weighed else "fish"

    def species(self) -> list[str]:
        """Every species in the table, the study's first."""
        plan = self.plan
        if self._labels is None:
            names = [named.species for named in plan.others if named.species != CATCH]
        else:
            names = [species_code(label) for label in self._labels.categories]
        unique = {name_key(name): name for name in [*names, plan.species]}
        return [unique.pop(name_key(plan.species)), *unique.values()]

    def rows_of(self, species: str | None) -> np.ndarray:
        """The rows that can hold a species: all of them, without a column of species."""
        if self._labels is None or species is None:
            return np.ones(len(self.columns.table), bool)
        own = [name_key(species_code(n)) == name_key(species) for n in self._labels.categories]
        return np.array([*own, False])[self._labels.codes]

    def _in_unit(self, weighed: bool) -> np.ndarray:
        """How many of each row's unit make a fish or a tonne: NaN if it is of the other kind."""
        assert self._units is not None
        sizes = IN_A_TONNE if weighed else {"fish": 1}
        found = [sizes.get(unit, np.nan) for unit in self._units.categories]
        return np.array([*found, np.nan])[self._units.codes]

    def _named(self, species: str | None, weighed: bool) -> list[Named]:
        """The columns to add. No species stands for all of them."""
        plan = self.plan

        def fits(named: Named) -> bool:
            return bool(plan.unit_column) or (named.unit != "fish") == weighed

        if species is None:
            return [named for named in (*plan.chosen, *plan.others) if fits(named)]
        # With a column of species, the chosen columns hold the catches of every species.
        chosen = plan.chosen[0]
        heading = chosen.species if species == plan.species or plan.species_column else species
        if heading == chosen.species and fits(chosen):
            return plan.chosen
        return [named for named in plan.others if named.species == heading and fits(named)][:1]

    def on_rows(self, species: str | None, weighed: bool) -> tuple[np.ndarray, np.ndarray] | None:
        """Each row's catch (NaN where blank), and the rows that give it. None without a column."""
        table, named = self.columns.table, self._named(species, weighed)
        if not named:
            return None
        rows, amount = self.rows_of(species), None
        for column, _, unit in named:
            values = table.numbers(column) if column else np.ones(len(table))
            if self._units is None:
                values /= IN_A_TONNE.get(unit, 1)
            amount = values if amount is None else _added(amount, values)
        assert amount is not None
        if self._units is not None:
            size = self._in_unit(weighed)
            amount, rows = amount / size, rows & ~np.isnan(size)
        amount[~rows] = 0
        return (np.nan_to_num(amount) if self.columns.layout in BLANK_IS_ZERO else amount), rows

    def own_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """`on_rows` for the study's species, in the study's unit."""
        found = self.on_rows(self.plan.species, self.plan.weighed)
        assert found is not None
        return found

    def of(self, species: str | None, weighed: bool) -> np.ndarray | None:
        """Each record's catch of a species, or of all. NaN where its rows are all blank."""
        found = self.on_rows(species, weighed)
        if found is None or self.sets is None:
            return None if found is None else found[0]
        amount, rows = found
        blank = np.isnan(amount)
        has_a_blank = self.sets.total(blank) > 0
        has_a_value = self.sets.total(rows & ~blank) > 0
        return np.where(has_a_blank & ~has_a_value, np.nan, self.sets.total(amount))

    def caught(self, species: str | None, weighed: bool) -> np.ndarray:
        """The records with some of a species, or of any, in this kind of unit."""
        amount = self.of(species, weighed)
        count = len(self.columns.table) if self.sets is None else self.sets.count
        return np.zeros(count, bool) if amount is None else amount > 0

    def rows_in(self, records: np.ndarray) -> np.ndarray:
        """The rows that give the study's catch for the marked records of `sets`."""
        assert self.sets is not None
        _, of_the_species = self.own_rows()
        has_a_set = self.sets.record >= 0
        return of_the_species & has_a_set & records[self.sets.record]

    def given_in(self, weighed: bool) -> np.ndarray | None:
        """ICCAT's records that have a row in this kind of unit. None for other tables."""
        if self.columns.layout != "ICCAT" or self._units is None:
            return None
        rows = ~np.isnan(self._in_unit(weighed))
        return rows if self.sets is None else self.sets.total(rows) > 0

    def check(self) -> None:
        """Refuse negative catches, and say what is assumed of those that are read."""
        table, plan = self.columns.table, self.plan
        parts = {named.column: table.numbers(named.column) for named in plan.chosen if named.column}
        for column, amount in parts.items():
            problem = "a catch cannot be negative. Correct it, or leave it blank if it is unknown."
            table.refuse(amount < 0, column, problem)
            amount = amount[self.rows_of(plan.species)]
            mostly_fractions = (amount > np.floor(amount)).sum() > (amount > 0).sum() / 2
            if mostly_fractions and not plan.unit_is_stated:
                table.notes.warn(
                    f"{table.name}: most catches in {column} are not whole numbers, but are taken "
                    'as numbers of fish. Under [[fishery]], set catch_unit = "fish", "tonnes" or '
                    '"kg".'
                )
        blank = np.isnan(list(parts.values()))
        some_blank, all_blank = blank.any(axis=0), blank.all(axis=0)
        zeros = some_blank if self.columns.layout in BLANK_IS_ZERO else some_blank & ~all_blank
        if parts and zeros.any():
            table.notes.note(
                f"{table.name}: a blank in {' or '.join(parts)} is taken as 0 on "
                f"{zeros.sum():,} row(s)."
            )
        self._report_fates()
        if self._labels is not None and self.plan.species_column:
            warn_of_near_misses(table, self.plan.species_column, self._labels, self.plan.species)

    def _report_fates(self) -> None:
        """Note how much of the catch each fate gives, since discards are added too."""
        table = self.columns.table
        for column in self.columns.every("fate")[:1] if self.sets else ():
            amount, _ = self.own_rows()
            sums = pd.Series(amount).groupby(table.labels(column), observed=True).sum()
            if 1 < (sums > 0).sum() <= 12:
                shares = ", ".join(f"{fate}: {n:,.6g}" for fate, n in sums[sums > 0].items())
                table.notes.note(
                    f"{table.name}: the catches for all values of {column} are added together "
                    f"({shares})."
                )

    def by_species(self, weighed: bool) -> pd.DataFrame:
        """A column for each species. NaN where it is blank, or given only in the other unit."""
        found = {}
        self.columns.table.load(named.column for named in self.plan.others)
        for species in self.species():
            amount = self.of(species, weighed)
            other = self.caught(species, not weighed)
            amount = np.zeros(len(other)) if amount is None else amount
            found[species] = np.where(other & ~(amount > 0), np.nan, amount)
        return pd.DataFrame(found)


def _added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum, blank only where both are."""
    return np.where(np.isnan(first), second, first + np.nan_to_num(second))


def total_catch(columns: FisheryColumns, catches: Catches | None) -> np.ndarray | None:
    """Fish of all species on each record; NaN where some are given only by weight."""
    if column := columns.find("total_catch"):
        total = columns.table.numbers(column)
        columns.table.refuse(total < 0, column, "a catch cannot be negative. Correct it.")
        return total
    if catches is None or columns.layout in (PLAIN, "CCSBT"):
        return None
    return catches.by_species(weighed=False).sum(axis=1, skipna=False).to_numpy()

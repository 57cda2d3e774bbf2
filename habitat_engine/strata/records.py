"""All sources' usable records in one table, with the rest accounted for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.catchability import corrections
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery import read_fishery, warn_of_overlap
from habitat_engine.readers.records import USED, WHOLE_YEAR, GearHistory, Records
from habitat_engine.strata.account import Account
from habitat_engine.strata.targeting import CLUSTER, GROUPED_BY
from habitat_engine.study import Study

_WARN_ABOVE = 0.01  # share of hooks
_COARSEST_DEFAULT = 5.0  # degrees


@dataclass
class UsedRecords:
    """Records still in use. `table.row` is a record's place in the `account`."""

    table: pd.DataFrame
    account: Account
    catch_unit: str
    notes: Notes

    def leave_out(
        self, mask: np.ndarray, reason: str, remedy: str = "", chosen: bool = False
    ) -> None:
        """Take the records under `mask` out of use, and say so. Many give a warning, unless the
        study has `chosen` to leave them out."""
        if not mask.any():
            return
        names = ", ".join(self.account.names)
        if mask.all():
            raise InputError(
                f"{names}: no row is left. The last rows were left out for this reason: {reason}. "
                f"{remedy}".strip()
            )
        hooks = self.table["hooks"].to_numpy()
        share = hooks[mask].sum() / hooks.sum()
        tell = self.notes.warn if share > _WARN_ABOVE and not chosen else self.notes.note
        tell(f"Left out {mask.sum():,} rows ({share:.2%} of hooks): {reason}. {remedy}".strip())
        self.account.leave_out(self.table["row"].to_numpy()[mask], reason)
        self.table = self.table[~mask].reset_index(drop=True)


def read_records(
    study: Study, extra: Sequence[str], notes: Notes, optional: Sequence[str] = ()
) -> UsedRecords:
    """Read every source. All must have the further columns `extra`, and any may have `optional`."""
    if not study.fishery:
        raise InputError('The study has no catch and effort. Add [[fishery]] with path = "…".')
    if_present = [*corrections.wanted_columns(study), *(GROUPED_BY if CLUSTER in extra else ())]
    extra = [name for name in extra if name != CLUSTER]
    wanted = list(dict.fromkeys([*extra, *optional, *if_present]))
    sources = []
    for source in study.fishery:
        names = [*wanted, "vessel"] if source.min_vessel_quarters else wanted
        sources.append(read_fishery(source, study.species, notes, names, study.index.year_shift))
        if source.min_vessel_quarters:
            _check_sources(sources[-1:], ["vessel"])
    _check_sources(sources, extra)
    warn_of_overlap(sources, notes)
    return pooled(sources, study, notes)


def pooled(sources: Sequence[Records], study: Study, notes: Notes) -> UsedRecords:
    """The sources' usable rows in one table, less those that the study cannot correct or date."""
    account = Account(sources)
    unusable: dict[str, np.ndarray] = {}
    tables: list[pd.DataFrame] = []
    for source, start in zip(sources, account.starts, strict=False):
        for reason, mask in corrections.unusable_rows(study, source).items():
            rows = unusable.setdefault(reason, np.zeros(len(account.fate), bool))
            rows[start : start + len(mask)] = mask
        used = (source.table["reason"] == USED).to_numpy()
        table = source.table.drop(columns="reason").astype({"cell": np.float32})
        table["row"] = np.arange(start, start + len(table), dtype=np.int32)
        table["source"] = np.int16(len(tables))
        tables.append(table if used.all() else table[used])
    in_use = UsedRecords(
        pd.concat(tables, ignore_index=True), account, sources[0].catch_unit, notes
    )
    for reason, rows in unusable.items():
        in_use.leave_out(rows[in_use.table["row"]], reason)
    if study.index.period == "quarter":
        in_use.leave_out(
            (in_use.table["quarter"] == WHOLE_YEAR).to_numpy(),
            "a whole year's record in a quarterly index",
            'Set index.period = "year" to use such rows.',
        )
    return in_use


def _check_sources(sources: Sequence[Records], extra: Sequence[str]) -> None:
    for source in sources:
        if source.catch_unit != sources[0].catch_unit:
            raise InputError(
                f"{sources[0].name} gives catch in {sources[0].catch_unit} and {source.name} in "
                f"{source.catch_unit}. Use one unit in a study."
            )
        for name in extra:
            if name not in source.table:
                raise InputError(
                    f"{source.name} has no column '{name}', which the study asks for. Add it, or "
                    "name it under `columns` in [[fishery]]."
                )


def screen_gear(in_use: UsedRecords, study: Study, history: GearHistory | None) -> None:
    """Leave out records whose gear is unknown or too shallow, and count those that are filled."""
    least = study.gear.min_hbf or 1
    in_use.leave_out(
        (in_use.table["hbf_max"] < least).to_numpy(),
        f"fewer than {least} hooks between floats",
        "Lower gear.min_hbf to keep them.",
    )
    unknown = in_use.table["hbf_min"].isna().to_numpy()
    if history is None:
        remedy = "Add an `hbf` column, or give shares by year as gear.history."
        if unknown.all():
            remedy += (
                ' Or `fit` can do without HBF and an ocean: set fit.model = "spatiotemporal" and '
                "fit.habitat = false."
            )
        in_use.leave_out(unknown, "hooks between floats (HBF) unknown", remedy)
        return
    if not unknown.any():
        in_use.notes.note("Every record has its own HBF, so the gear history is not used.")
        return
    hooks, years = in_use.table["hooks"].to_numpy(), in_use.table["year"].to_numpy()[unknown]
    in_use.notes.warn(
        f"{unknown.sum():,} rows ({hooks[unknown].sum() / hooks.sum():.1%} of hooks) have no HBF "
        "and take it from the gear history. That assumes the same gear in every place. If the gear "
        "differed between places, the index may be biased."
    )
    beyond = (years < history.years[0]) | (years > history.years[-1])
    if beyond.any():
        in_use.notes.warn(
            f"{beyond.sum():,} rows lie outside the gear history's years ({history.years[0]:g}–"
            f"{history.years[-1]:g}), and take the shares of its nearest year."
        )
    if history.shares[:, history.hbf < least].any():
        in_use.notes.note(
            f"The gear history includes HBF below {least}. That gear is kept, because its catch "
            "cannot be separated from the rest."
        )


def analysis_cell(in_use: UsedRecords, study: Study) -> float:
    """The cell size in degrees. Records on coarser cells are left out."""
    sizes = np.sort(in_use.table["cell"].unique()).astype(float).round(6)
    usual = sizes[sizes <= _COARSEST_DEFAULT]
    cell = study.grid.cell or float(usual[-1] if len(usual) else sizes[-1])
    in_use.leave_out(
        in_use.table["cell"].to_numpy() > cell + 1e-6,
        f"recorded on cells coarser than the {cell:g}° analysis grid",
        "Raise grid.cell to use them.",
    )
    for size in sizes[sizes < cell]:
        nested = abs(cell / size - round(cell / size)) < 1e-6
        if nested:
            in_use.notes.note(
                f"Records on {size:g}° cells are summed into the {cell:g}° analysis cells."
            )
        else:
            in_use.notes.warn(
                f"Records on {size:g}° cells do not fit in the {cell:g}° analysis cells. Each goes "
                "to the cell that holds its centre, so some effort is in the wrong cell. To avoid "
                f"that, set grid.cell to a multiple of {size:g}."
            )
    return cell

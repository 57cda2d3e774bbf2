"""What each record was fishing for, as clusters of species composition (after He et al. 1997).

Catches are summed by vessel and month first, so that one lucky set does not choose its own cluster.
"""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.cluster.vq import vq

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.fishery import read_species_catches
from habitat_engine.study import Study

CLUSTER = "targeting cluster"  # the records' column
GROUPED_BY = ("vessel", "month")
_MOST_LINKED = 3000  # Ward's method holds a distance for every pair
_MOST_CHOSEN, _WORTH_A_CLUSTER = 8, 0.05  # the latter a share of the variance
_SURELY_CAUGHT = 20  # rows expected to hold a species, for its absence to mean it was not recorded
_ROUNDS, _SPANS = 100, 5


def clusters(study: Study, records: pd.DataFrame, notes: Notes) -> pd.Series:
    """Each of a case's records' cluster, labelled by its number and main species."""
    catches = _species_catches(study, records, notes)
    group, grouping = _groups(records, notes)
    totals = catches.groupby(group).sum().to_numpy()
    caught = totals.sum(axis=1) > 0
    shares = totals[caught] / totals[caught].sum(axis=1, keepdims=True)
    found = np.full(len(totals), np.nan)
    found[caught], explained = cluster_shares(shares, study.fit.targeting, study.habitat.seed)
    cluster = _filled(pd.Series(found[group], records.index), records, notes)
    by_effort = records["hooks"].groupby(cluster).sum().sort_values(ascending=False).index
    cluster = pd.Series(by_effort.get_indexer(pd.Index(cluster)), records.index)

    notes.note(
        f"Targeting: {len(by_effort)} clusters of the shares of {some_of(list(catches))} in "
        f"{caught.sum():,} catches summed by {grouping}. They explain {explained:.0%} of the "
        "variance in composition."
    )
    labels = []
    for number, (_, catch) in enumerate(catches.groupby(cluster).sum().iterrows()):
        mix = (catch / catch.sum()).sort_values(ascending=False)
        told = [f"{name} {share:.0%}" for name, share in mix.items() if share >= 0.005]
        labels.append(f"{number + 1} ({', '.join(told[:3])})")
        notes.note(
            f"Targeting cluster {number + 1} caught {', '.join(told)}. Its share of hooks: "
            f"{_through_time(cluster == number, records)}."
        )
    notes.note(
        f"The targeting clusters rest on the catches, which include {study.species}. When a stock "
        "falls, its records move to other clusters. So targeting can absorb a real change in "
        "abundance, and the intervals do not allow for that. Show the index without targeting "
        "too. In simulated logbooks, targeting improved the index where HBF was not recorded, and "
        "mostly made it worse where HBF was recorded."
    )
    return pd.Series(pd.Categorical.from_codes(cluster.to_numpy(), pd.Index(labels)), records.index)


def cluster_shares(shares: np.ndarray, count: int | bool, seed: int) -> tuple[np.ndarray, float]:
    """A cluster for each row of `shares` (groups, species), and the share of variance explained.

    Ward's method on arcsine square roots, then k-means. With `count` True, clusters are added while
    one more explains 5% of the variance.
    """
    points = np.arcsin(np.sqrt(np.minimum(shares, 1)))
    distinct = len(np.unique(points.round(9), axis=0))
    if distinct < max(count, 2):
        raise InputError(
            f"fit.targeting: the catches have only {distinct} different mixes of species, too few "
            f"for {max(count, 2)} clusters. Lower it, or remove it."
        )
    some = points[np.lexsort(points.T)]
    some = some[np.random.default_rng([seed, 5]).permutation(len(some))[:_MOST_LINKED]]
    tree = linkage(some, "ward")
    if count is True:
        gains = tree[:, 2] ** 2
        count = int(np.clip(1 + (gains > _WORTH_A_CLUSTER * gains.sum()).sum(), 2, _MOST_CHOSEN))
    centres = pd.DataFrame(some).groupby(fcluster(tree, count, "maxclust")).mean().to_numpy()
    for _ in range(_ROUNDS):
        cluster, distance = vq(points, centres)
        last, centres = centres, pd.DataFrame(points).groupby(cluster).mean().to_numpy()
        if np.array_equal(last, centres):
            break
    return cluster, float(1 - (distance**2).mean() / points.var(axis=0).sum())


def _species_catches(study: Study, records: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """(records, species), of the species that every source recorded in every year."""
    each = [read_species_catches(source, study.species, Notes()) for source in study.fishery]
    catches = pd.concat(each, ignore_index=True).iloc[records["row"]].set_axis(records.index)
    caught = catches > 0
    rows = caught.groupby([records["source"], records["year"]])
    expected = np.outer(rows.size(), caught.mean())
    patchy = ((rows.sum() == 0) & (expected > _SURELY_CAUGHT)).any()
    patchy.iloc[0] = False
    if patchy.any():
        notes.warn(
            "Targeting leaves out these species, which are missing from whole years or files and "
            f"would cluster the records by date: {some_of(list(catches.columns[patchy]))}."
        )
    catches = catches.loc[:, caught.any() & ~patchy]
    if catches.shape[1] < 2:
        raise InputError(
            "fit.targeting needs the catches of at least two species in every year, and the "
            f"fishery files give {', '.join(catches) or 'none'}. Add the others under their FAO "
            "codes, such as YFT and ALB, or remove fit.targeting."
        )
    if blank := int(catches.isna().any(axis=1).sum()):
        notes.note(f"Targeting counts a blank catch of another species as 0, in {blank:,} rows.")
    return catches.fillna(0)


def _groups(records: pd.DataFrame, notes: Notes) -> tuple[np.ndarray, str]:
    """Each record's vessel and month, numbered from 0. Its stratum stands in for a blank vessel."""
    keys = records.reindex(columns=["year", "quarter", *GROUPED_BY])
    unnamed = keys["vessel"].isna()
    time = "month" if keys["month"].notna().any() else "quarter"
    if unnamed.any():
        notes.warn(
            f"{unnamed.sum():,} of {len(keys):,} rows name no vessel, so targeting sums them by "
            f"cell and {time}. Their clusters then reflect where the species live as much as which "
            "species the fleet targeted. Add the vessels if you can."
        )
    keys["stratum"] = records["stratum"].where(unnamed)
    group = keys.groupby(list(keys), dropna=False, observed=True).ngroup()
    return group.to_numpy(), f"{'cell' if unnamed.all() else 'vessel'} and {time}"


def _filled(cluster: pd.Series, records: pd.DataFrame, notes: Notes) -> pd.Series:
    """A level of their own would take the records without any catch out of the index."""
    if empty := int(cluster.isna().sum()):
        notes.note(
            f"{empty:,} rows are in groups that caught nothing of any species. They take the "
            "commonest targeting cluster of their year."
        )
        counts = records["year"].groupby([cluster, records["year"]]).size().unstack(fill_value=0)
        cluster = cluster.fillna(records["year"].map(counts.idxmax())).fillna(cluster.mode()[0])
    return cluster


def _through_time(member: pd.Series, records: pd.DataFrame) -> str:
    hooks = records["hooks"].groupby(records["year"]).sum()
    own = (records["hooks"] * member).groupby(records["year"]).sum()
    return ", ".join(
        f"{own[years].sum() / hooks[years].sum():.0%} in "
        + "–".join(dict.fromkeys(map(str, years[[0, -1]])))
        for years in np.array_split(hooks.index.to_numpy(), min(_SPANS, len(hooks)))
    )

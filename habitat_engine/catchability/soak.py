"""The factor for soak time and for exposure to dawn and dusk (Ward et al. 2004)."""

import numpy as np
import pandas as pd

from habitat_engine.catchability.capture import on_hook, share_lost
from habitat_engine.catchability.factor import Factor
from habitat_engine.catchability.operations import Hooks
from habitat_engine.catchability.soak_effects import TIMING, soak_effect
from habitat_engine.catchability.sources import warn_beyond
from habitat_engine.catchability.times import Soaks
from habitat_engine.messages import Notes
from habitat_engine.study.catchability import Soak


def soak_factor(
    settings: Soak, species: str, records: pd.DataFrame, soaks: Soaks, notes: Notes
) -> Factor:
    """A line's mean catch rate over that of a hook soaked for `settings.reference` hours.

    The reference hook meets neither dawn nor dusk. The paper's logits serve as logs, from which
    they differ by the share of hooks that catch the species.
    """
    effect = soak_effect(settings, species, notes)
    coefficients, reference, decay = effect.coefficients, settings.reference, settings.capture_decay
    hooks = soaks.in_sun if effect.timing else soaks.hooks
    notes.note(
        f"Soak effect from {effect.source}: {coefficients.describe()}; relative to {reference:g} h."
    )
    if effect.hours:
        warn_beyond(records, hooks.mean(hooks.soak), effect.hours, "soak effect", "h", notes)
    if effect.origin:
        remedy = (
            "Its authors advise caution in other fisheries. Fit your own effect with `fit-soak`."
        )
        effect.origin.warn_outside(records, "soak effect", remedy, notes)
    if "loss_rate" in coefficients.terms:
        _note_losses(records, hooks, decay, coefficients.estimate[0], notes)

    def values(deviates: np.ndarray) -> np.ndarray:
        drawn = coefficients.draw(deviates)
        if (loss := drawn.get("loss_rate")) is not None:
            return hooks.mean(on_hook(hooks.soak, decay, loss)) / on_hook(reference, decay, loss)
        log = drawn["soak"] * (hooks.soak - reference)
        for term in TIMING:
            if term in drawn:
                log += drawn[term] * getattr(hooks, term)
        return hooks.mean(np.exp(log))

    return Factor("soak", coefficients.deviates, values)


def _note_losses(
    records: pd.DataFrame, hooks: Hooks, decay: float | None, loss: float, notes: Notes
) -> None:
    kept, caught = (hooks.mean(on_hook(hooks.soak, decay, rate)) for rate in (loss, 0))
    hours = np.average(hooks.mean(hooks.soak), weights=records["hooks"])
    catch = records["catch"].to_numpy()
    notes.note(
        f"At the mean soak of {hours:.1f} h, {share_lost(hours, decay, loss):.0%} of the animals "
        f"hooked are lost before hauling. The catch of {catch.sum():,.0f} implies "
        f"{(catch * caught / kept).sum():,.0f} hooked."
    )

"""The demo's second fishery: a stock that halves as it moves east to a shallow thermocline."""

from habitat_engine.simulate.fleet import OperatingModel

MODEL = OperatingModel(
    years=(1985, 1999),
    sets_per_year=1200,
    hbf=(5, 22),
    sampled_hooks=20,
    box=(-15, 15, 160, 260),
    patch=((180, 245), (28, 20)),
)
_TOO_COLD = 3  # °C

STUDY = f"""\
# A SIMULATED bigeye stock that moves east, written by `habitat-engine demo`. Its true abundance
# is in truth.csv.
#
#     habitat-engine fit study.toml --out fitted
#     habitat-engine compare study.toml --out compared

species = "BET"

[[fishery]]
path = "logbook.csv"
cell = 5

[ocean]
temperature = "ocean.nc"
oxygen = "ocean.nc"
currents = "ocean.nc"

# Where the fit starts. On purpose, the temperature curve is {_TOO_COLD} °C colder than the fish's.
[habitat]
temperature = {[[celsius - _TOO_COLD, index] for celsius, index in MODEL.temperature]}
oxygen = {[list(point) for point in MODEL.oxygen]}

[fit]
model = "spatiotemporal"   # follows a stock and fleet that move
seasonal = false           # the simulated stock has no seasons
"""

"""Which variable holds a quantity, and how its units convert to °C, ml/l and m/s."""

import re
from dataclasses import dataclass

import xarray as xr

from habitat_engine.messages import InputError

MMOL_M3_PER_ML_L = 44.66
UMOL_KG_PER_ML_L = 43.57
MG_PER_ML = 1.429

Conversion = tuple[float, float]  # value × first + second

_NOT_THE_FIELD = re.compile(
    r"anomal|error|deviation|variance|tendency|flux|advect|number of|utili[sz]ation|minimum"
    r"|increment|\bair\b|\bice\b|wind|bolus|stokes|barotropic|square"
)
_RELATIVE = re.compile(
    r"saturat|sat\b|solub|apparent|preformed|demand|surface|skin|bottom|floor|mixed|gradient"
    r"|differen|change|trend|bias|uncertain|\bstd|\bsd\b|\bmax|\bmin\b|isotop|dew|tid(e|al)"
)


@dataclass(frozen=True)
class Quantity:
    """How to recognise one quantity. `limits` are what the sea allows, in `units`.

    `names` and `descriptions` match in full; `mention` is looked for within either.
    """

    name: str
    section: str
    units: str
    limits: tuple[float, float]
    names: str
    descriptions: str
    mention: str
    conversions: dict[str, Conversion]
    choices: tuple[str, ...]

    def matches(self, name: str, variable: xr.Variable) -> bool:
        """Whether a variable's name or description says that it holds this quantity."""
        texts = [words(variable.attrs.get(key, "")) for key in ("standard_name", "long_name")]
        if any(_NOT_THE_FIELD.search(text) for text in texts):
            return False
        described = any(re.fullmatch(self.descriptions, text) for text in [*texts, words(name)])
        return described or bool(re.fullmatch(self.names, name.lower()))

    def resembles(self, name: str, variable: xr.Variable) -> bool:
        """Whether a variable's words mention this quantity, and its units are of this quantity."""
        said = [name, *(variable.attrs.get(key, "") for key in ("standard_name", "long_name"))]
        texts = [words(text) for text in said]
        if any(_NOT_THE_FIELD.search(text) or _RELATIVE.search(text) for text in texts):
            return False
        # A description outranks the name.
        mentioned = re.search(self.mention, " ".join(texts[1:]).strip() or texts[0])
        return bool(mentioned and self._conversion(str(variable.attrs.get("units", ""))))

    def _conversion(self, units: str) -> Conversion | None:
        spelt = _plain_units(units)
        return next((c for unit, c in self.conversions.items() if re.fullmatch(unit, spelt)), None)

    def conversion(self, units: str, where: str) -> Conversion:
        """The conversion from `units`. `where` names the variable, for the error."""
        if conversion := self._conversion(units):
            return conversion
        if self.name == "oxygen" and re.search("%|percent|saturation", words(units)):
            raise InputError(
                f"{where} is percent saturation, not a concentration. Use dissolved oxygen "
                "instead (in the World Ocean Atlas, `o_an` rather than `O_an`)."
            )
        raise InputError(f"{where} has unknown units '{units}'. {self.remedy}")

    @property
    def remedy(self) -> str:
        """The sentence that says how to state the units."""
        return (
            f'State them in [ocean], as {self.section} = {{ path = "...", units = '
            f'"{self.choices[0]}" }}; the choices are {", ".join(self.choices)}.'
        )


def words(text: object) -> str:
    """An attribute in lower case, with spaces for underscores."""
    return str(text).lower().replace("_", " ").strip()


def _plain_units(units: str) -> str:
    """One spelling for many: 'micromoles_per_kilogram' and 'µmol kg-1' become 'umol/kg'."""
    text = words(units).translate(str.maketrans("µμ³¹⁻−º", "uu31--°", "^*(){}[]"))
    for pattern, short in (
        (r"(?<=[a-z])-(?=[a-z])", " "),
        (r"(?<=[a-z]) (?=-\d)|\bof\b|oxygen|sea ?water", ""),
        (r"[·⋅]", " "),
        (r"\bper\b", "/"),
        (r"cubic met(er|re)s?", "m3"),
        (r"nano", "n"),
        (r"micro", "u"),
        (r"milli", "m"),
        (r"centi(?!grade)", "c"),
        (r"kilo", "k"),
        (r"moles?", "mol"),
        (r"met(er|re)s?", "m"),
        (r"lit(er|re)s?|dm(?=-?3)3?", "l"),
        (r"grams?", "g"),
        (r"sec(ond)?s?", "s"),
        (r"[ .]?(kg|l|s)-[13]$", r"/\1"),
        (r"[ .]?(c?m)-3$", r"/\1 3"),
        (r"deg(ree)?s?|°|o2|scale|[ .]", ""),
    ):
        text = re.sub(pattern, short, text)
    return text


TEMPERATURE = Quantity(
    "temperature",
    "temperature",
    "°C",
    (-5, 45),
    r"t|to|(p|pot_?|sea_|water_|ocean_)?temp|pottmp|(big)?thetao?|votemper|t_(an|mn)",
    r"(sea ?water |water |ocean )?(potential |conservative |in.situ )?temperature",
    r"\btemp(erature)?\b",
    {
        "c|celsius|celcius|centigrade": (1, 0),
        "k|kelvins?": (1, -273.15),
        "f|fahrenheit": (5 / 9, -160 / 9),
    },
    ("degC", "K", "degF"),
)
OXYGEN = Quantity(
    "oxygen",
    "oxygen",
    "ml/l",
    (-1.5, 18),
    r"o2|oxy|do|doxy?|o_(an|mn)",
    r"(dissolved )?oxygen( concentration)?"
    r"|(moles?|mass|volume) .*of (dissolved )?(molecular )?oxygen (per unit mass )?in sea water",
    r"\b(oxygen|o2)\b",
    {
        "ml/l|cm3/l": (1, 0),
        "umol/kg": (1 / UMOL_KG_PER_ML_L, 0),
        "mmol/kg": (1e3 / UMOL_KG_PER_ML_L, 0),
        "mol/kg": (1e6 / UMOL_KG_PER_ML_L, 0),
        "mmol/m3|umol/l|um(olar)?|nmol/cm3": (1 / MMOL_M3_PER_ML_L, 0),
        "mol/m3|mmol/l": (1e3 / MMOL_M3_PER_ML_L, 0),
        "mg/l|g/m3": (1 / MG_PER_ML, 0),
    },
    ("umol/kg", "ml/l", "mmol/m3", "mol/m3", "mol/kg", "mg/l"),
)


def _current(name: str, names: str, axis: str, adjective: str) -> Quantity:
    described = (
        rf"({name}|{adjective}) (sea water |water )?(velocity|current)|sea water {axis} velocity"
    )
    conversions: dict[str, Conversion] = {"m/s": (1, 0), "cm/s": (0.01, 0)}
    return Quantity(
        f"{name} current",
        "currents",
        "m/s",
        (-6, 6),
        names,
        described,
        rf"^(?=.*\b({name}|{adjective}|{names[0]})\b).*\b(currents?|velocity)\b",
        conversions,
        ("m/s", "cm/s"),
    )


EASTWARD = _current("eastward", "u|uo|ucur|uvel|urot|water_u|vozocrt[xe]", "x", "zonal")
NORTHWARD = _current("northward", "v|vo|vcur|vvel|vrot|water_v|vomecrt[yn]", "y", "meridional")

COMPONENTS = {
    "temperature": (TEMPERATURE,),
    "oxygen": (OXYGEN,),
    "currents": (EASTWARD, NORTHWARD),
}


def candidates(dataset: xr.Dataset, quantity: Quantity) -> list[str]:
    """The variables that may hold `quantity`, after those with an obvious better are dropped."""
    gridded = {str(name): v for name, v in dataset.variables.items() if v.ndim >= 2}
    found = {name: v for name, v in gridded.items() if quantity.matches(name, v)}
    found = found or {name: v for name, v in gridded.items() if quantity.resembles(name, v)}
    # A field with depth beats its surface layer.
    most = max((variable.ndim for variable in found.values()), default=0)
    names = [name for name, variable in found.items() if variable.ndim == most]
    # The World Ocean Atlas describes its analysis and its raw statistics alike.
    for best in ("t_an", "o_an"):
        if best in names:
            return [best]
    return names

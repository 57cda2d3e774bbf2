"""`[ocean]`: where temperature, oxygen and currents come from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from habitat_engine.messages import InputError
from habitat_engine.study.address import Address
from habitat_engine.study.base import (
    AnyCase,
    FilePath,
    Settings,
    as_list,
    resolve_path,
    stored_name,
)


@dataclass(frozen=True)
class Product:
    """An ocean that a study names in place of a path."""

    name: str
    fields: tuple[str, ...]
    title: str

    def __str__(self) -> str:
        return f"the product {self.name}"


PRODUCTS = {
    product.name: product
    for product in (
        Product("atlas", ("temperature",), "NOAA's World Ocean Atlas, by quarter on a 2° grid"),
        Product("godas", ("temperature", "currents"), "NOAA NCEP's GODAS, by month from 1980"),
        Product("woa23", ("temperature", "oxygen"), "NOAA NCEI's World Ocean Atlas 2023"),
    )
}


def _path_or_xarray(value: Any) -> Any:
    if isinstance(value, Address | Product) or (
        hasattr(value, "dims") and hasattr(value, "coords")
    ):
        return value
    if isinstance(value, str) and "://" in value:
        return Address.parse(value)
    return resolve_path(value)


def _paths(value: Any) -> tuple[Any, ...]:
    return tuple(_path_or_xarray(item) for item in as_list(value))


def _endpoint(text: str) -> str:
    address = Address.parse(text) if "://" in text else None
    if address is None or address.in_bucket or address.user or address.query:
        raise ValueError('expected a server alone, such as "https://s3.example.org".')
    return address.location.rstrip("/")


class Source(Settings):
    """One field: files, globs, addresses or xarray objects, and what they do not say themselves.

    Or a `product`, and then `path` holds that `Product` alone.
    """

    path: Annotated[
        tuple[Any, ...],
        PlainValidator(_paths),
        PlainSerializer(
            lambda paths: [stored_name(path) for path in paths if not isinstance(path, Product)]
        ),
    ] = ()
    product: Annotated[Literal["atlas", "godas", "woa23"], AnyCase] | None = None
    variable: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    units: str | None = None
    endpoint: Annotated[str, AfterValidator(_endpoint)] | None = None
    credentials: bool | None = None

    @model_validator(mode="after")
    def _path_or_product(self) -> Self:
        if self.product is None:
            if not self.path:
                raise ValueError('path is empty. Name at least one file, or product = "atlas".')
            return self
        given = [item for item in self.path if not isinstance(item, Product)]
        if given or self.variable or self.units:
            raise ValueError(
                "a product takes no path, variable or units. Remove those keys, or remove "
                "`product`."
            )
        object.__setattr__(self, "path", (PRODUCTS[self.product],))
        return self

    @model_validator(mode="after")
    def _addresses_know_their_access(self) -> Self:
        if self.endpoint and not any(isinstance(p, Address) and p.in_bucket for p in self.path):
            raise ValueError(
                "endpoint is the server of an s3:// or gs:// address, and `path` has no such "
                "address. Remove endpoint."
            )
        access: dict[str, Any] = {"endpoint": self.endpoint, "credentials": bool(self.credentials)}
        paths = tuple(replace(p, **access) if isinstance(p, Address) else p for p in self.path)
        object.__setattr__(self, "path", paths)
        return self

    @property
    def is_remote(self) -> bool:
        """Whether any of it is at a web address."""
        return any(isinstance(item, Address) for item in self.path)

    @property
    def in_memory(self) -> bool:
        """Whether any of it is an xarray object."""
        return not all(isinstance(item, Path | Address | Product) for item in self.path)


def _source(value: Any) -> Any:
    if isinstance(value, dict) and {"u", "v"} & set(value):
        raise ValueError(
            'give both components as { path = ["u.nc", "v.nc"], variable = ["u", "v"] }.'
        )
    return value if value is None or isinstance(value, dict | Source) else {"path": value}


OptionalSource = Annotated[Source | None, BeforeValidator(_source)]


class Ocean(Settings):
    """The ocean fields, how far (km) a coastal gap may be filled, and where to keep the result.

    `addresses` is the user's own file of the products' addresses.
    """

    temperature: OptionalSource = None
    oxygen: OptionalSource = None
    currents: OptionalSource = None
    fill_km: Annotated[float, Field(ge=0, le=2000)] = 250.0
    store: FilePath | None = None
    addresses: FilePath | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, source in self.sources.items():
            if source.product and name not in PRODUCTS[source.product].fields:
                others = [f'"{p.name}"' for p in PRODUCTS.values() if name in p.fields]
                raise ValueError(
                    f"the product {source.product} has no {name}. Use product = "
                    f"{' or '.join(others)}, or a file."
                )
            if name == "currents" and len(source.variable) not in (0, 2):
                raise ValueError('currents.variable takes two names, such as ["uo", "vo"].')
            if name != "currents" and len(source.variable) > 1:
                raise ValueError(f"{name}.variable takes one name.")
        if self.store is not None and self.store.suffix.lower() != ".zarr":
            raise ValueError('store must name a Zarr folder, such as "ocean.zarr".')
        return self

    @property
    def sources(self) -> dict[str, Source]:
        """The fields that the study gives, by name."""
        given = {name: getattr(self, name) for name in ("temperature", "oxygen", "currents")}
        return {name: source for name, source in given.items() if source is not None}


OCEANS_ON_OFFER = (
    'Under [ocean], write temperature = { product = "atlas" } for the built-in climatology, which '
    'needs no network. Or fetch "godas" (each year from 1980) or "woa23" from NOAA in the same '
    "way, or give the path of your own file."
)


def missing_temperature() -> InputError:
    """The error for a habitat model without an ocean, with every way forward."""
    return InputError(
        "The habitat model needs ocean.temperature, and each record's hooks between floats (HBF). "
        f'{OCEANS_ON_OFFER} If you have no HBF, use `fit` with fit.model = "spatiotemporal" and '
        "fit.habitat = false, which needs neither HBF nor an ocean. With HBF, "
        'habitat.model = "depth" also needs no ocean.'
    )

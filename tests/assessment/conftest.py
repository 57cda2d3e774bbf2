import pytest
from standardize.made import WEST_EAST, logbook, study

import habitat_engine as he


def _run(period):
    """Simulated, 2000–2005. The east has no data in 2002."""
    table = logbook().query("year != 2002 or lon < 170")
    return he.run(study(table, regions=WEST_EAST, period=period, evidence=False))


@pytest.fixture(scope="session")
def yearly():
    return _run("year")


@pytest.fixture(scope="session")
def quarterly():
    return _run("quarter")


@pytest.fixture
def exported(tmp_path):
    """Export, with a template given as bytes, and return the first file's bytes."""

    def export(result, format, template=None, **options):
        if template is not None:
            options["template"] = tmp_path / "template"
            options["template"].write_bytes(template)
        paths = he.export(result, format, tmp_path / "out", overwrite=True, **options)
        return paths[0].read_bytes()

    return export

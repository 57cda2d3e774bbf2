import tomllib

import pytest

from habitat_engine import InputError
from habitat_engine.study.file import read_toml

STUDY = """# Côte d'Ivoire's "fleet
species = "BET"
[[fishery]]
path = "data/new/temp.csv"
lon = [100, -150]
"""


@pytest.mark.parametrize(
    "content",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.encode("cp1252"),
        STUDY.replace("\n", "\r"),
        STUDY.replace('"BET"', "“BET”"),
        STUDY.replace('"BET"', '"BET”'),
        STUDY.replace('"BET"', "‘BET’"),
        STUDY.replace(" = ", "\xa0＝ ").replace("-150", "−150"),
        f"```toml\n{STUDY}```\n",
    ],
)
def test_saved_forms_give_the_clean_study(save, content):
    assert read_toml(save(content)) == tomllib.loads(STUDY)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"C:\Users\new\temp.csv"', r"C:\Users\new\temp.csv"),
        (r'"data\temp.csv"', r"data\temp.csv"),
        (r'"\\server\share\a.csv"', r"\\server\share\a.csv"),
        (r'"C:\\data\\a.csv"', r"C:\data\a.csv"),
        (r"'C:\data\a.csv'", r"C:\data\a.csv"),
        (r'"caf\u00e9 \"x\""', 'café "x"'),
        ('"the “North” – #1"', "the “North” – #1"),
    ],
)
def test_text_stays_as_meant(save, typed, meant):
    assert read_toml(save(f"path = {typed}")) == {"path": meant}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("cell = 0,5", "decimal point"),
        ("soak = { per_hour = 0,077 }", "decimal point"),
        ("species = BET", "double quotes"),
        ("years = c(1966, 1996)", "square brackets"),
        ("years = 1966-1996", "list of two"),
        ("report = TRUE", "lower case"),
        ("a = 2", "once"),
        ('species = "BET', "missing quote"),
    ],
)
def test_slips_are_explained(save, line, hint):
    with pytest.raises(InputError, match=hint) as error:
        read_toml(save(f"a = 1\n{line}\n"))
    assert line in str(error.value)


@pytest.mark.parametrize("content", [b"PK\x03\x04\0\0", b"#" * 1_000_001], ids=["zip", "large"])
def test_other_files_are_refused(save, content):
    with pytest.raises(InputError, match="not a study file"):
        read_toml(save(content))

"""How far saturation moves a study's index: `python benchmarks/saturation.py STUDY.toml`."""

import sys
import warnings

import habitat_engine as he


def main(path: str) -> None:
    warnings.simplefilter("ignore", he.StudyWarning)
    changes = {"habitat": {"hypotheses": 1}, "catchability": {"saturation": True}}
    result = he.run(he.Study.load(path).replace(**changes))
    print(*(note for note in result.attrs["notes"].splitlines() if note.startswith("Saturation")))
    added = result["step_added"]
    moved = abs(added.isel(step=-1) / added.isel(step=-2) - 1).max("period")
    print("Largest change of the index in a period:", moved.to_series().round(4).to_dict())


if __name__ == "__main__":
    main(sys.argv[1])

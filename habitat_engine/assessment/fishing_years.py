"""An index by fishing years, for a model whose files do not say when its years start."""

from calendar import month_name
from dataclasses import replace

from habitat_engine.assessment.series import Request
from habitat_engine.messages import InputError

MODEL_YEARS = ("fishing", "calendar")


def in_model_years(request: Request, model_years: str | None) -> Request:
    """The request with its periods named as the model names them.

    In a model by "fishing" years, each year is the index's own. In one by "calendar" years, each
    period takes the name of the calendar period that holds its middle, and the request's `shift`
    is what remains between the two.
    """
    result, shift = request.result, request.shift
    if not shift:
        return request
    if model_years is None:
        raise InputError(
            f"The index is by fishing years, which start in {month_name[shift % 12 + 1]}, and the "
            "model's files do not say when its years start. Give --model-years fishing if it uses "
            "the same years under the same names, or --model-years calendar."
        )
    if model_years == "fishing":
        return replace(request, result=result.assign_coords(period=result["period"] - shift / 12))
    if request.quarterly:
        quarters = 4 * result["year"] + result["quarter"] - 1 + (shift + 1) // 3
        names = {"year": quarters // 4, "quarter": quarters % 4 + 1}
    else:
        names = {"year": result["year"] + (shift + 6) // 12}
    period = "quarter" if request.quarterly else "year"
    first = {name: int(values[0]) for name, values in names.items()}
    request.notes.warn(
        f"Each value is put in the calendar {period} that holds its middle. So the index's "
        f"{_label({name: int(result[name][0]) for name in names})} is the model's {_label(first)}."
    )
    renamed = {name: values.variable for name, values in names.items()}
    return replace(request, result=result.assign_coords(renamed))


def _label(period: dict[str, int]) -> str:
    return " Q".join(map(str, period.values()))

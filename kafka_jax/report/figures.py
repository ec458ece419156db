"""Draw a fit's figure by name, in the reader's language."""

from matplotlib.figure import Figure
from matplotlib.text import Text

from kafka_jax.errors import InputError
from kafka_jax.report import particle_figures
from kafka_jax.report.drawing import saved, style
from kafka_jax.report.language import Translate
from kafka_jax.report.layout import arrange
from kafka_jax.report.plates import plates
from kafka_jax.results.assessment import Assessment
from kafka_jax.settings import suggestion


def draw(
    assessment: Assessment, name: str, translate: Translate, cohort: int | None = None
) -> Figure:
    by_name = {plate.name: plate.draw for plate in plates(assessment)}
    by_cohort = ["cohort"] * ("cohorts" in assessment.tables)
    if name not in [*by_name, *by_cohort]:
        raise InputError(
            f"This fit has no figure '{name}'. {suggestion(name, [*by_name, *by_cohort])}"
        )
    if (name == "cohort") != (cohort is not None):
        raise InputError('A cohort\'s number goes with the figure "cohort", and with no other.')
    with style():
        figure = (
            by_name[name](assessment)
            if cohort is None
            else particle_figures.cohort(assessment, cohort)
        )
        for text in _wording(figure):
            text.set_text(translate(text.get_text()))
        arrange(figure)
    return figure


def _wording(figure: Figure) -> list[Text]:
    """Titles, axis labels and legends."""
    texts = [text for legend in figure.legends for text in legend.get_texts()]
    for axes in figure.axes:
        texts += [child for child in axes.get_children() if isinstance(child, Text)]
        texts += [axes.xaxis.label, axes.yaxis.label]
    return texts


def svg(
    assessment: Assessment, name: str, translate: Translate, cohort: int | None = None
) -> bytes:
    return saved(draw(assessment, name, translate, cohort))

"""Draw a fit's figure by name, in the reader's language."""

from matplotlib.figure import Figure
from matplotlib.text import Text

from kafka_jax.basics.language import Translate
from kafka_jax.basics.settings import suggestion
from kafka_jax.errors import InputError
from kafka_jax.report.drawing import saved, style
from kafka_jax.report.layout import arrange
from kafka_jax.report.plates import gallery_of, plates
from kafka_jax.storage.assessment import Assessment


def draw(
    assessment: Assessment, name: str, translate: Translate, cohort: int | None = None
) -> Figure:
    by_name = {plate.name: plate.draw for plate in plates(assessment)}
    numbered = gallery_of(assessment).numbered
    if name not in [*by_name, *numbered]:
        raise InputError(
            f"This fit has no figure '{name}'. {suggestion(name, [*by_name, *numbered])}"
        )
    if (name in numbered) != (cohort is not None):
        raise InputError('A cohort\'s number goes with the figure "cohort", and with no other.')
    with style():
        figure = by_name[name](assessment) if cohort is None else numbered[name](assessment, cohort)
        return finished(figure, translate)


def finished(figure: Figure, translate: Translate) -> Figure:
    """In the reader's language, and laid out for the lengths of those words."""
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

"""Messages in another language, from a catalogue such as ru.toml that is keyed by their English."""

import re
import tomllib
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files

from kafka_jax.basics.messages import Message, Number, Verbatim, filled
from kafka_jax.errors import InputError

LANGUAGES = ("en", "ru")

_LIST = re.compile(r"\{0\}(, \{\d+\})+")

Translate = Callable[[str], str]


def translator(language: str) -> Translate:
    """A function from a message or a label to its translation. What is unknown stays as it is."""
    if language not in LANGUAGES:
        raise InputError(f"Unknown language '{language}'. Choose from: {', '.join(LANGUAGES)}.")
    return str if language == "en" else partial(_translate, language)


@cache
def catalogue(language: str) -> dict[str, dict[str, str]]:
    """The translations in [text], and in [saved] those that only earlier releases' fits need."""
    return tomllib.loads((files(__package__) / f"{language}.toml").read_text(encoding="utf-8"))


def _wording(language: str, english: str) -> str:
    entries = catalogue(language)
    return entries["text"].get(english) or entries["saved"].get(english, english)


def _translate(language: str, text: str) -> str:
    if isinstance(text, Number):
        return text.replace(".", ",")
    if not isinstance(text, Message):
        return text if isinstance(text, Verbatim) else _wording(language, text)
    template, arguments = _wording(language, text.template), list(text.arguments)
    for at, one in enumerate(text.arguments):
        if isinstance(one, Message | Number):
            arguments[at] = _translate(language, one)
            if arguments[at].endswith("."):  # An abbreviation's stop also ends the sentence.
                template = template.replace(f"{{{at}}}.", f"{{{at}}}")
    if _LIST.fullmatch(template) and any(re.search(r"\d,\d", one) for one in arguments):
        template = template.replace(",", ";")
    return filled(template, arguments)

"""The report in another language."""

from collections.abc import Callable

from kafka_jax.errors import InputError

LANGUAGES = ("en", "ru")

Translate = Callable[[str], str]


def translator(language: str) -> Translate:
    if language not in LANGUAGES:
        raise InputError(f"Unknown language '{language}'. Choose from: {', '.join(LANGUAGES)}.")
    return str

"""The report in another language.

A fit keeps its messages as finished English sentences. So a catalogue, such as ru.toml, holds
English templates with numbered slots, and they are matched against the finished text. A slot is
copied as it is, unless the translation names the section that holds its wording: `{0:place}`.
"""

import re
import tomllib
from collections.abc import Callable
from functools import cache, lru_cache, partial
from importlib.resources import files
from typing import NamedTuple

from kafka_jax.errors import InputError

LANGUAGES = ("en", "ru")
SLOT = re.compile(r"\{(\d)(?::(\w+))?\}")

Translate = Callable[[str], str]

_MOST_SENTENCES_IN_A_TEMPLATE = 6


class Verbatim(str):
    """The user's own text, such as an index named Catch, which is never translated."""

    def __str__(self) -> str:
        # matplotlib calls str() on every label.
        return self


class _Found(NamedTuple):
    """`known` counts the characters that templates, and not their slots, account for."""

    known: int
    text: str


def translator(language: str) -> Translate:
    """Text that the catalogue does not know stays as it is."""
    if language not in LANGUAGES:
        raise InputError(f"Unknown language '{language}'. Choose from: {', '.join(LANGUAGES)}.")
    return str if language == "en" else partial(_translate, language)


@cache
def catalogue(language: str) -> dict[str, dict[str, str]]:
    """Each section's translations, by their English. [saved] holds text that only the fits of
    earlier releases contain."""
    sections = tomllib.loads((files(__package__) / f"{language}.toml").read_text(encoding="utf-8"))
    return sections | {"text": sections["saved"] | sections["text"]}


def _translate(language: str, text: str) -> str:
    if isinstance(text, Verbatim):
        return text
    # Of all the ways to group the sentences, take the one that leaves least to the slots.
    sentences = re.split(r"(?<=\.) ", text)
    best = [_Found(0, "")]
    for end in range(1, len(sentences) + 1):
        ways = []
        for start in range(max(end - _MOST_SENTENCES_IN_A_TEMPLATE, 0), end):
            last = _match(language, "text", " ".join(sentences[start:end]))
            ways.append(_Found(best[start].known + last.known, f"{best[start].text} {last.text}"))
        best.append(max(ways, key=lambda way: way.known))
    return best[-1].text[1:]


@lru_cache(maxsize=4096)
def _match(language: str, section: str, text: str) -> _Found:
    if text in (entries := catalogue(language)[section]):
        return _Found(len(text), entries[text])
    for english, pieces in _templates(language, section):
        if all(piece in text for piece in pieces) and (
            slots := re.fullmatch("(.+?)".join(map(re.escape, pieces)), text, re.DOTALL)
        ):
            filled = SLOT.sub(partial(_fill, language, slots.groups()), entries[english])
            return _Found(sum(map(len, pieces)), filled)
    return _Found(0, text)


def _fill(language: str, values: tuple[str, ...], slot: re.Match[str]) -> str:
    value = values[int(slot[1])]
    return _match(language, slot[2], value).text if slot[2] else value


@cache
def _templates(language: str, section: str) -> list[tuple[str, list[str]]]:
    """Each template and the wording around its slots, those with the most wording first."""
    split = [(english, SLOT.split(english)[::3]) for english in catalogue(language)[section]]
    return sorted((one for one in split if len(one[1]) > 1), key=lambda one: -sum(map(len, one[1])))

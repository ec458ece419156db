"""The Russian catalogue keeps up with the code's messages, and leaves the user's text alone."""

import ast
import re
from itertools import product

import pytest
from support import ROOT

from kafka_jax.errors import InputError
from kafka_jax.report.language import SLOT, Verbatim, catalogue, translator

PACKAGE = ROOT / "kafka_jax"
FILLER = "7"
russian = translator("ru")

# Errors, the terminal's text and the simulation studies stay English.
ENGLISH_FILES = (
    "studies/*", "grids.py", "report/grid*", "report/text.py", "report/language.py", "settings.py",
    "suitability.py", "data/description.py", "data/quantities.py", "data/estimates.py",
    "cli/__init__.py", "cli/checking.py", "cli/simulating.py", "cli/devices.py", "__init__.py",
)  # fmt: skip
ENGLISH_CALLS = {"InputError", "TableError", "Field", "print", "progress", "filterwarnings"}
ENGLISH_FUNCTIONS = {"_checked_values"}
# A key of SVG metadata, an array's shape, and the frame into which a reader's verdicts are set.
NOT_MESSAGES = {"Date", "times points ...", f"{FILLER}: {FILLER} {FILLER} and is not used."}
# What a translation may keep in Latin letters, besides names with _ and anything in brackets.
AS_TYPED = set(
    """AIC AICc WAIC LOO MASE MSY NUTS SAM SHA Bmsy Fmsy R-hat Lowestoft csv cohort cohort-paper
    particle deriso-schnute rate peels starts reach draws method ga nuts fbar biomass ssb eggs kind
    bandwidth particles proposal guided filter grid true maturity rule""".split()  # noqa: SIM905
)
# A reader's verdict on a column ends a sentence that begins with the file and the column.
VERDICT = re.compile(r"(is|holds|has|says|numbers|gives) ")


def _wordings(node):
    """Every text that a string may come to, with a filler in its slots."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return [node.value]
    if isinstance(node, ast.JoinedStr):
        return ["".join(parts) for parts in product(*map(_wordings, node.values))]
    if isinstance(node, ast.FormattedValue) and isinstance(node.value, ast.IfExp):
        return _wordings(node.value.body) + _wordings(node.value.orelse)
    return [FILLER]


def _strings(node, skip_english):
    is_call = isinstance(node, ast.Call)
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if skip_english and (
        isinstance(node, ast.Raise)
        or (is_call and ast.unparse(node.func).rpartition(".")[2] in ENGLISH_CALLS)
        or (isinstance(node, ast.FunctionDef) and node.name in ENGLISH_FUNCTIONS)
        or (isinstance(node, ast.ExceptHandler) and isinstance(node.body[-1], ast.Raise))
    ):
        return
    if isinstance(node, ast.JoinedStr | ast.Constant):
        yield from (re.sub(r"\{:[^}]*\}", FILLER, text) for text in _wordings(node))
    else:
        for child in ast.iter_child_nodes(node):
            yield from _strings(child, skip_english)


def _page_strings():
    template = (PACKAGE / "report" / "templates" / "report.html").read_text(encoding="utf-8")
    return re.findall(r'(?:_|folded)\("([^"]+)"', template)


def _messages():
    """Sentences from anywhere, and the titles and labels of the report and the checklist."""
    yield from _page_strings()
    for path in sorted(PACKAGE.rglob("*.py")):
        if any(path.match(f"kafka_jax/{pattern}") for pattern in ENGLISH_FILES):
            continue
        has_titles = path.parent.name in ("report", "diagnostics") and path.name != "drawing.py"
        for text in _strings(ast.parse(path.read_text(encoding="utf-8")), skip_english=True):
            if path.parent.name == "data" and VERDICT.match(text):
                unused = " and is not used" * (text.endswith(")") or text == "holds text")
                yield f"{FILLER}: {FILLER} {text}{unused}."
            elif re.fullmatch(rf"[^#]* [^#]*\.( {FILLER})*", text):
                yield text.strip()
            elif has_titles and re.match("[A-Z][a-z]", text) and not text.endswith(": " + FILLER):
                yield text


def _english_in(text):
    text = re.sub(r"`[^`]*`|\[[^]]*\]|\w*_\w*", "", text)
    return set(re.findall("[A-Za-z][A-Za-z-]*[A-Za-z]", text)) - AS_TYPED


def test_every_message_is_translated():
    messages = set(_messages()) - NOT_MESSAGES
    assert len(messages) > 400
    assert sorted(text for text in messages if _english_in(russian(text))) == []


def test_no_entry_is_dead():
    strings = set(_page_strings())
    for path in PACKAGE.rglob("*.py"):
        strings |= set(_strings(ast.parse(path.read_text(encoding="utf-8")), skip_english=False))
    source = "\n".join(strings)

    def is_used(english):
        if not SLOT.search(english) and not english.endswith("."):
            return english in strings
        # These two endings are joined to their sentences from another string.
        pieces = re.split(r"\{\d\}|and is not used|, the same in all years", english)
        return all(piece.strip(' .,:;()"') in source for piece in pieces)

    entries = [english for section in catalogue("ru").values() for english in section]
    assert {english for english in entries if not is_used(english)} == set(catalogue("ru")["saved"])


def test_translations_keep_their_slots_and_no_english():
    sections = catalogue("ru")
    for english, translation in (pair for one in sections.values() for pair in one.items()):
        numbers = [int(number) for number, _ in SLOT.findall(english)]
        slots = SLOT.findall(translation)
        assert numbers == list(range(len(numbers))), english
        assert sorted(int(number) for number, _ in slots) == numbers, english
        assert {section for _, section in slots} <= {"", *sections}, english
        assert not _english_in(SLOT.sub("", translation)), english


@pytest.mark.parametrize(
    ("english", "expected"),
    [
        ("Found in Catch, Year and 3 more.", "Обнаружено: Catch, Year и ещё 3."),
        ("Found in St. Paul {0} \\1.", "Обнаружено: St. Paul {0} \\1."),
        (
            "Without a, the last estimate leaves its interval. Without b, the model cannot be "
            "fitted.",
            "Без a последняя оценка выходит за свой интервал. Без b настроить модель не удаётся.",
        ),
        (
            'a.xlsx, sheet "Data": column 3 ("Stock") is the index Stock.',
            'a.xlsx, лист "Data": столбец 3 ("Stock") — индекс Stock.',
        ),
        (
            "Index a: zero taken as missing at age 1: 1987; age 5: 1994.",
            "Индекс a: нули считаются пропусками (возраст 1: 1987; возраст 5: 1994).",
        ),
        ("Nobody wrote this. The fit converged.", "Nobody wrote this. Расчёт сошёлся."),
        (Verbatim("Catch"), "Catch"),
        ("", ""),
    ],
)
def test_only_our_own_wording_changes(english, expected):
    assert russian(english) == expected


def test_an_unknown_language_is_refused():
    with pytest.raises(InputError, match="Choose from: en, ru"):
        translator("fr")

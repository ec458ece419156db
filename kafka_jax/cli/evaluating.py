"""What the evaluate command prints."""

from pathlib import Path

from kafka_jax.basics.language import translator
from kafka_jax.basics.messages import say


def print_verdicts(verdicts: list[str], out: Path, language: str) -> None:
    files = out / "performance.csv", out / "report.html"
    where = say("All figures are in {}, and the report is {}", *files)
    print(*map(translator(language), [*verdicts, "", where]), sep="\n")

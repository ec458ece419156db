"""A first cohort analysis from the catch alone. It gives starting values, and the scales of
the default priors, so that they follow the data's units and variability."""

from typing import NamedTuple

import jax
import numpy as np

from kafka_jax.compiling import compiled
from kafka_jax.models.cohort import population as pop
from kafka_jax.models.cohort.assemble import Assembled
from kafka_jax.models.cohort.catch import log_or_nan, mean_where_known, unseen_catch
from kafka_jax.models.cohort.padding import before, padded
from kafka_jax.models.cohort.table import Oldest, back_calculate
from kafka_jax.problem.parameters import Parameter
from kafka_jax.problem.priors import Prior, fixed, lognormal, normal

_back_calculate = compiled(back_calculate, static=["plus_group"])


class Guess(NamedTuple):
    """`terminal` is the last year's exploitation, and `recruits` a usual recent year class."""

    numbers: np.ndarray
    exploitation: np.ndarray
    terminal: np.ndarray
    survivors: np.ndarray
    recruits: float
    catchability: np.ndarray


def first_guess(assembled: Assembled) -> Guess:
    """Repeat the back-calculation, each time with the exploitation that earlier years show."""
    data = assembled.data
    catch = np.asarray(data.catch)
    years, ages = catch.shape
    survival = np.exp(-np.asarray(data.biology.mortality)[:years, -ages:])
    removed, rows = catch / np.sqrt(survival), assembled.padding
    oldest = Oldest(before(data.oldest_ratio, rows), np.zeros(rows + years))
    tables = before(removed, rows), before(survival, rows)
    usual_removed = np.maximum(removed[-10:].mean(axis=0), unseen_catch(catch))
    last_removed = np.where(removed[-1] > 0, removed[-1], usual_removed)
    terminal = np.full(ages, 0.3)
    for _ in range(20):
        survivors = last_removed * (1 / terminal - 1) * survival[-1]
        numbers = np.asarray(_back_calculate(*tables, survivors, oldest, assembled.plus_group))[
            rows:
        ]
        exploitation = removed / numbers
        terminal = np.maximum(removed[-10:-2].mean(axis=0), usual_removed / 10)
        terminal = (terminal / numbers[-10:-2].mean(axis=0)).clip(1e-6, 0.9)
        # Left alone, the repeats can drift toward no fishing on an endless stock.
        terminal *= max(1.0, 0.15 / terminal.max())
    recruits = float(np.exp(np.log(numbers[-10:, 0]).mean()))
    per_unit = _per_unit_catchability(
        before(numbers, rows), before(exploitation, rows), recruits, padded(data, rows)
    )
    relative = log_or_nan(np.asarray(data.sources.values)) - log_or_nan(np.asarray(per_unit)[rows:])
    catchability = np.exp(np.nan_to_num(mean_where_known(relative, axis=0)))
    return Guess(numbers, exploitation, terminal, survivors, recruits, catchability)


@compiled
def _per_unit_catchability(
    numbers: jax.Array, exploitation: jax.Array, recruits: jax.Array, data: pop.CohortData
) -> jax.Array:
    years, all_ages = data.biology.mortality.shape
    rows = np.arange(years).clip(max=len(numbers) - 1)
    classes = jax.numpy.full(years + all_ages, recruits).at[: len(numbers)].set(numbers[:, 0])
    params = {"q": jax.numpy.ones(()), "mortality_multiplier": jax.numpy.ones(())}
    population = pop.with_young(numbers[rows], exploitation[rows], classes, params, data)
    return pop.expected_indices(population, params, data)


def shared_parameters(assembled: Assembled, guess: Guess, plateau: Prior) -> list[Parameter]:
    """The parameters of both variants: catchability, the terminal curve, mortality and timing."""
    ages, terminal = assembled.ages, guess.terminal
    top = float(terminal[len(ages) // 2 :].mean())
    half = top / 2 if not plateau.is_fixed else 0.5
    reached = np.maximum.accumulate(terminal) >= half
    a50 = float(ages[reached.argmax()] - 0.5 if reached.any() else ages[-1] + 1)
    return [
        Parameter(
            "q",
            [lognormal(value, 3.0) for value in guess.catchability],
            guess.catchability,
            spread=0.3,
            labels=assembled.labels,
        ),
        Parameter("a50", normal(a50, len(ages) / 2), a50, lower=-np.inf, spread=1.0),
        Parameter("beta", lognormal(1.0, 1.0), 1.0),
        Parameter("plateau", plateau, top, upper=1.0),
        Parameter("mortality_multiplier", fixed(1.0), 1.0, spread=0.2),
        Parameter("fishing_time", fixed(0.5), 0.5, upper=1.0),
    ]

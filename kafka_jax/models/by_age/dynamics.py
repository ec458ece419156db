"""An age-structured stock's future, and its per-recruit reference points.

Biology and selectivity are the means of the last three years of catch. Recruits that the fit
has not estimated vary around the geometric mean of the last ten year classes, whatever the
spawning stock.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from kafka_jax.basics.arrays import AnyArray
from kafka_jax.models.by_age.data import AgeData, Biology, Sources
from kafka_jax.models.by_age.table import counted, grow_older, survive, take
from kafka_jax.problem.dynamics import Dynamics, Observed, Record, SamplingNoise

RECENT_YEARS = 3
RECENT_YEAR_CLASSES = 10


class World(NamedTuple):
    """What stays the same from year to year, by age, with the unfished young ages included.

    `selectivity` is F at age for an fbar of 1. Fishing is a pulse at `fishing_time`, or goes on all
    year if that is None. `youngest` is the log mean and sd of new fish at the first age.
    """

    biology: Biology
    catch_weight: AnyArray
    selectivity: AnyArray
    fishing_time: AnyArray
    recent: AnyArray
    youngest: AnyArray
    process_sd: AnyArray


class State(NamedTuple):
    """Numbers at age, and the `coming` year classes where the fit has estimated them, or else 0."""

    numbers: AnyArray
    coming: AnyArray


class Sampling(NamedTuple):
    """How a year is observed. An index is `q` times what its source counts, to its `power`.

    Each of the three matrices turns one part of the standard normal noise into errors of the logs.
    """

    sources: Sources
    q: AnyArray
    power: AnyArray
    catch_errors: AnyArray
    index_errors: AnyArray
    shared_errors: AnyArray


def recent_mean(by_year: AnyArray, last: AnyArray, years: int = RECENT_YEARS) -> Array:
    """Over the rows that end with `last`."""
    return jnp.asarray(by_year)[last + np.arange(1 - years, 1)].mean(axis=0)


def recent_sources(sources: Sources, last: AnyArray) -> Sources:
    by_year = ("term_weight", "mortality_before", "fishing_before")
    return sources._replace(**{name: recent_mean(getattr(sources, name), last) for name in by_year})


@dataclass(frozen=True)
class AgeDynamics(Dynamics):
    """The year of any age-structured model. A family adds its `outlook` and its `sampling`.

    With no `spawners` to count, the stock's measure is its numbers at the fished ages. The other
    two flags say which weights the data have.
    """

    logarithms = ("youngest",)

    plus_group: bool
    young_ages: int
    spawners: bool
    stock_weights: bool = True
    catch_weights: bool = True

    @property
    def most_fishing(self) -> float:
        return 5.0

    @property
    def point_names(self) -> tuple[str, ...]:
        given = {"recent": True, "f01": self.catch_weights, "f40": self.spawners}
        return tuple(name for name, is_given in given.items() if is_given)

    def _measure(self, world: World, numbers: Array, fishing: Array) -> Array:
        biology = world.biology
        if not self.spawners:
            return numbers[self.young_ages :].sum()
        deaths = (
            biology.mortality_before_spawning * biology.mortality
            + biology.fishing_before_spawning * fishing * world.selectivity
        )
        return jnp.sum(numbers * biology.weight * biology.maturity * jnp.exp(-deaths))

    def _caught(self, world: World, numbers: Array, fishing: Array) -> Array:
        at_age, natural = fishing * world.selectivity, world.biology.mortality
        if world.fishing_time is None:
            total = at_age + natural + 1e-300
            return numbers * at_age / total * -jnp.expm1(-total)
        return take(numbers, -jnp.expm1(-at_age), jnp.exp(-natural), world.fishing_time)

    def _alive(self, world: World, numbers: Array, fishing: Array) -> Array:
        rates = -jnp.expm1(-fishing * world.selectivity)
        return survive(numbers, rates, jnp.exp(-world.biology.mortality))

    def stock(self, world: World, state: State) -> Array:
        return self._measure(world, state.numbers, world.recent)

    def fishable(self, world: World, state: State) -> Array:
        return jnp.sum((state.numbers * world.biology.weight)[self.young_ages :])

    def catch(self, world: World, state: State, fishing: Array) -> Array:
        return jnp.sum(self._caught(world, state.numbers, fishing) * world.catch_weight)

    def step(
        self, world: World, state: State, fishing: Array, noise: Array
    ) -> tuple[State, Record]:
        drawn = jnp.exp(world.youngest[0] + world.youngest[1] * noise[0])
        recruits = jnp.where(state.coming[0] > 0, state.coming[0], drawn)
        alive = self._alive(world, state.numbers, fishing) * jnp.exp(world.process_sd * noise[1])
        record = Record(
            self._measure(world, state.numbers, fishing),
            state.numbers[self.young_ages :],
            self._caught(world, state.numbers, fishing)[self.young_ages :],
        )
        older = grow_older(alive, recruits, self.plus_group)
        return State(older, jnp.append(state.coming[1:], 0.0)), record

    def observe(
        self, world: World, sampling: Sampling, state: State, fishing: Array, noise: SamplingNoise
    ) -> Observed:
        selectivity, mortality = world.selectivity, world.biology.mortality
        seen = counted(
            state.numbers, fishing * selectivity, mortality, selectivity, sampling.sources
        )
        errors = sampling.index_errors @ noise.indices + sampling.shared_errors @ noise.shared
        caught = self._caught(world, state.numbers, fishing)[self.young_ages :]
        return Observed(
            caught * jnp.exp(sampling.catch_errors @ noise.catch),
            sampling.q * seen**sampling.power * jnp.exp(errors),
        )

    def recent_world(
        self, data: AgeData, last: AnyArray, fishing: Array, recruits: Array, multiplier: Array
    ) -> World:
        """The world of the years up to row `last`, with all-year fishing and no process noise.

        `fishing` is F by year and fished age, `recruits` are by year at the first fished age, and
        `multiplier` is of natural mortality.
        """
        young = (self.young_ages, 0)
        biology = Biology(*(recent_mean(table, last) for table in data.biology))
        catch_weight = jnp.pad(recent_mean(data.catch_weight, last), young)
        biology = biology._replace(
            mortality=biology.mortality * multiplier,
            weight=biology.weight if self.stock_weights else catch_weight,
        )
        # A fishery that is closed now has the selectivity of its last open years.
        rows = np.arange(len(data.catch))
        is_open = ((data.catch > 0) & data.reference_ages).any(axis=1) & (rows <= last)
        chosen = is_open & (jnp.cumsum(is_open[::-1])[::-1] <= RECENT_YEARS)
        pattern = jnp.sum(fishing[: len(rows)], axis=0, where=chosen[:, None])
        counts = (rows <= last) & (rows > last - RECENT_YEAR_CLASSES)
        logs = jnp.log(recruits[: len(rows)].clip(1e-300)) + biology.mortality[: young[0]].sum()
        return World(
            biology,
            catch_weight,
            selectivity=jnp.pad(pattern / pattern.mean(where=data.reference_ages), young),
            fishing_time=None,
            recent=recent_mean(fishing, last).mean(where=data.reference_ages),
            youngest=jnp.stack([logs.mean(where=counts), logs.std(ddof=1, where=counts)]),
            process_sd=jnp.zeros(()),
        )

    def per_recruit(self, world: World, fishing: Array) -> tuple[Array, Array]:
        """Yield, and spawning biomass."""
        kept = self._alive(world, jnp.ones(()), fishing)
        numbers = jnp.append(1.0, jnp.cumprod(kept[:-1]))
        if self.plus_group:
            numbers = numbers.at[-1].divide(jnp.maximum(1 - kept[-1], 1e-6))
        caught = jnp.sum(self._caught(world, numbers, fishing) * world.catch_weight)
        return caught, self._measure(world, numbers, fishing)

    def points(self, world: World) -> dict[str, Array]:
        """Recent fishing; F0.1, where the yield's slope is a tenth of that at zero; and F40%, which
        leaves 40% of the unfished spawning biomass per recruit."""

        def falling(fishing: Array) -> Array:
            """The two things that fall with fishing, each at its own value of it."""
            slope = jax.grad(lambda f: self.per_recruit(world, f)[0])(fishing[0])
            return jnp.stack([slope, self.per_recruit(world, fishing[1])[1]])

        most, wanted = self.most_fishing, falling(jnp.zeros(2)) * jnp.array([0.1, 0.4])

        def halve(_: int, ends: Array) -> Array:
            middle = ends.mean(axis=0)
            above = falling(middle) > wanted
            return jnp.stack([jnp.where(above, middle, ends[0]), jnp.where(above, ends[1], middle)])

        low, high = jax.lax.fori_loop(0, 32, halve, jnp.array([[0.0] * 2, [most] * 2]))
        f01, f40 = jnp.where(high < most, (low + high) / 2, jnp.nan)
        found = {"recent": world.recent, "f01": f01, "f40": f40}
        return {name: found[name] for name in self.point_names}

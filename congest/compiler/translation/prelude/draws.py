"""The methods of `self.rng` draw just as `random.Random` does on the interpreter's bits."""

import math
from random import Random

from congest.compiler.translation.prelude.arithmetic import range_length
from congest.compiler.translation.prelude.heaps import bisect_right
from congest.compiler.translation.prelude.instructions import (
    draw,
    exponent_of,
    keep_spare_normal,
    libm_log,
    power_of_two,
    require,
    spare_normal,
    stands_for,
)
from congest.compiler.translation.prelude.sequences import listed
from congest.compiler.translation.refusals import Cause
from congest.compiler.translation.shapes import (
    Anything,
    Int,
    IterableOrNone,
    List,
    ListOrDeque,
    Number,
    Sequence,
    Whole,
    WholeOrNone,
)


@stands_for(Random.getrandbits)
def getrandbits(k: Whole, /) -> Int:
    require(k >= 0)
    require(k <= 64, Cause.LARGE_INTEGER)
    word = draw() if k else 0
    require(k < 64 or word >= 0, Cause.LARGE_INTEGER)
    return word if k == 64 else word >> (64 - k) & (2**63 - 1) >> (63 - k)


@stands_for(Random.random)
def random() -> Number:
    return ((draw() >> 12 & 2**52 - 1) + 0.5) * 2.0**-52


@stands_for(Random.uniform)
def uniform(a: Number, b: Number) -> Number:
    return a + (b - a) * random()


@stands_for(Random.expovariate)
def expovariate(lambd: Number = 1.0) -> Number:
    """Draw on the grid of `randomness.exponential`."""
    require(1e-280 < lambd < 1e280)
    step = power_of_two(exponent_of(37.0 / lambd) - 51)
    return int(-libm_log(random()) * (1 / (lambd * step))) * step


@stands_for(Random.gauss)
def gauss(mu: Number = 0.0, sigma: Number = 1.0) -> Number:
    """Box and Muller's method gives two numbers at a time."""
    normal = spare_normal()
    keep_spare_normal(None)
    if normal is None:
        angle = random() * math.tau
        radius = math.sqrt(-2.0 * libm_log(1.0 - random()))
        normal = math.cos(angle) * radius
        keep_spare_normal(math.sin(angle) * radius)
    return mu + normal * sigma


def _below(n: Int) -> Int:
    require(n > 0)
    while (value := getrandbits(n.bit_length())) >= n:
        pass
    return value


@stands_for(Random.randrange)
def randrange(start: Whole, stop: WholeOrNone = None, step: Int = 1) -> Int:
    if stop is None:
        require(step == 1)
        return _below(+start)
    return start + step * _below(range_length(start, stop, step))


@stands_for(Random.randint)
def randint(a: Whole, b: Whole) -> Int:
    return randrange(a, b + 1)


@stands_for(Random.choice)
def choice(seq: Sequence) -> Anything:
    if not len(seq):
        raise IndexError
    return seq[_below(len(seq))]


@stands_for(Random.shuffle)
def shuffle(x: ListOrDeque) -> None:
    for i in range(len(x) - 1, 0, -1):
        j = _below(i + 1)
        x[i], x[j] = x[j], x[i]


@stands_for(Random.sample)
def sample(population: Sequence, k: Whole) -> List:
    n = len(population)
    chosen = []
    require(0 <= k <= n)
    if n <= 21 + (1 << 2 * math.ceil(math.log(k * 3, 4)) if k > 5 else 0):
        pool = listed(population)
        for i in range(k):
            j = _below(n - i)
            chosen.append(pool[j])
            pool[j] = pool[n - i - 1]
        return chosen
    taken = set()
    while len(chosen) < k:
        if (j := _below(n)) not in taken:
            taken.add(j)
            chosen.append(population[j])
    return chosen


@stands_for(Random.choices)
def choices(population: Sequence, weights: IterableOrNone = None, *, k: Whole = 1) -> List:
    if weights is None:
        return [population[int(random() * len(population))] for _ in range(k)]
    sums: List = []
    for weight in weights:
        sums.append(sums[-1] + weight if sums else weight)
    require(len(sums) == len(population) and 0 < sums[-1] < math.inf)
    return [population[bisect_right(sums, random() * sums[-1], 0, len(sums) - 1)] for _ in range(k)]

"""These functions stand for Python's on numbers and ranges."""

import math
import operator

from congest.compiler.translation.prelude.instructions import (
    exponent_of,
    libm_log,
    libm_pow,
    power_of_two,
    remembered_log,
    require,
    stands_for,
)
from congest.compiler.translation.shapes import Anything, Int, Number, NumberOrList, NumberOrNone, Whole, WholeOrNone


@stands_for(min)
def lesser(a: Anything, b: Anything, /) -> Anything:
    return b if b < a else a


@stands_for(max)
def greater(a: Anything, b: Anything, /) -> Anything:
    return b if b > a else a


def ordered_pair(a: Anything, b: Anything) -> Anything:
    return (b, a) if b < a else (a, b)


@stands_for(abs)
def absolute(x: Number, /) -> Number:
    return math.fabs(x) if isinstance(x, float) else -x if x < 0 else +x


@stands_for(math.trunc)
def trunc(x: Number, /) -> Int:
    return int(x)


@stands_for(math.floor)
def floor(x: Number, /) -> Int:
    return int(x) - (int(x) > x)


@stands_for(math.ceil)
def ceil(x: Number, /) -> Int:
    return int(x) + (int(x) < x)


@stands_for(round)
def nearest_whole(number: Number) -> Int:
    low = floor(number)
    require(abs(number) < 2**50 or number == low)
    return low + (number != low and (number > low + 0.5 or (number == low + 0.5 and low % 2 == 1)))


@stands_for(divmod)
def quotient_and_rest(a: Number, b: Number, /) -> Anything:
    return a // b, a % b


@stands_for(math.pow)
def real_power(x: Number, y: Number, /) -> Number:
    return libm_pow(x, y)


@stands_for(pow)
def power(base: Number, exp: Number, mod: WholeOrNone = None) -> Number:
    if mod is None and (isinstance(base, float) or isinstance(exp, float) or exp < 0):
        return libm_pow(base, exp)
    return whole_power(base, exp, mod)


def whole_power(base: Number, exponent: Whole, mod: WholeOrNone = None) -> Number:
    if isinstance(base, float) and mod is None:
        return libm_pow(base, exponent)
    result = 1 if mod is None else 1 % mod
    factor = base | 0
    left = +exponent
    require(left >= 0)
    while left:
        factor = factor if mod is None else factor % mod
        if left & 1:
            result = result * factor if mod is None else result * factor % mod
        left >>= 1
        factor = factor * factor if left else factor
    return result


@stands_for(math.log)
def log(x: Number, /, *base: Anything) -> Number:
    require(len(base) < 2)
    return libm_log(x) / libm_log(base[0]) if base else remembered_log(x)


@stands_for(math.isqrt)
def isqrt(n: Whole, /) -> Int:
    root = int(math.sqrt(n))
    return root - (root * root > n)


@stands_for(math.gcd)
def gcd(a: Whole, b: Whole, /) -> Int:
    x, y = abs(a), abs(b)
    while y:
        x, y = y, x % y
    return x


@stands_for(math.frexp)
def frexp(x: Number, /) -> Anything:
    """The factors here are powers of two, so the products are exact."""
    real = float(x)
    if real == 0 or real - real != 0:
        return real, 0
    shift = 64 if abs(real) < 1 else -64
    scaled = real * power_of_two(shift)
    exponent = exponent_of(abs(scaled))
    return scaled * power_of_two(-exponent), exponent - shift


@stands_for(math.isinf)
def isinf(x: Number, /) -> Anything:
    return x == math.inf or x == -math.inf


@stands_for(math.isfinite)
def isfinite(x: Number, /) -> Anything:
    return x - x == 0


@stands_for(math.isnan)
def isnan(x: Number, /) -> Anything:
    return x != x


def summable(start: NumberOrList) -> NumberOrList:
    return start


def rounding_loss(total: Anything, x: Number) -> Number:
    if not isinstance(total, float):
        return 0.0
    return (total - (total + x)) + x if abs(total) >= abs(x) else (x - (total + x)) + total


def range_length(start: Whole, stop: Whole, step: Whole) -> Int:
    return max(0, (stop - start + step - (1 if step > 0 else -1)) // step)


def range_contains(start: Int, stop: Int, step: Int, x: NumberOrNone) -> Anything:
    return x is not None and (start <= x < stop if step > 0 else stop < x <= start) and (x - start) % step == 0


def range_item(start: Int, stop: Int, step: Int, index: Whole) -> Int:
    length = range_length(start, stop, step)
    if not -length <= index < length:
        raise IndexError
    return start + step * (index % length)


@stands_for(operator.add)
def added(a: Anything, b: Anything, /) -> Anything:
    return a + b


@stands_for(operator.mul)
def multiplied(a: Anything, b: Anything, /) -> Anything:
    return a * b


@stands_for(operator.or_)
def bits_of_either(a: Anything, b: Anything, /) -> Anything:
    return a | b


@stands_for(operator.and_)
def bits_of_both(a: Anything, b: Anything, /) -> Anything:
    return a & b


@stands_for(operator.xor)
def bits_of_just_one(a: Anything, b: Anything, /) -> Anything:
    return a ^ b

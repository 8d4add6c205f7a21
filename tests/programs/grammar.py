"""Random snippets that reach every row of the subset's table, with mixed types and side effects in their arguments.

A rule is Python in which <X> stands for an expression or statement of the kind X. Now and then one of another kind
takes its place, so that a construct meets types that its author did not think of.
"""

import random
import re

#: What the snippets can call. Each helper with an effect shows in the trace, a container or the next draw.
MODULE = """
import operator
import bisect, typing
from collections import defaultdict, deque

Color = enum.Enum("Color", "RED GREEN")
PRIMES, TABLE, ODD, NESTED = [2, 3, 5, 7], {1: 0.5, 4: None, "a": 2}, {1, 3, 5}, {0: [1, 2], 1: []}

class Pair(typing.NamedTuple):
    a: int
    b: float = 0.5

class Vector(typing.NamedTuple):
    a: int
    b: int
    def __add__(self, other): return Vector(self.a + other[0], self.b + other[1])
    def __contains__(self, x): return True

class Switch(enum.Enum):
    OFF = 0
    def __bool__(self): return False

def twice(x, plus=1): return 2 * x + plus
def first(x, /, *rest, **named): return x if rest or named else -x
def combined(how, a, b): return how(a, b)
def passed(**named): return twice(**named)

def push(items, x):
    if len(items) < 9:
        items.append(x)
    return x

def put(table, x):
    table[x % 7] = x
    return x

def put_in(items, x):
    items.add(x % 7)
    return x

class Base(congest.Node):
    LIMITS = (3, -2, 7)
    seen = [1, 2]
    def scaled(self, x): return 3 * x
"""
METHODS = """
    def scaled(self, x): return super().scaled(x) + 1
    def traced(self, x):
        self.trace = (self.trace * 31 + x % 101) % 10007
        return x
    @property
    def counter(self):
        self.trace += 1
        return self.trace % 5
"""
#: A snippet has those of these variables that it names.
VARIABLES = {
    "i": "self.id - 2",
    "j": "self.degree",
    "f": "self.id / 4 - 0.5",
    "o": "None if self.id % 2 else self.id",
    "v": "(0, 1.0, True, 2.5, -0.0, 2)[self.id]",
    "t": "(self.id % 3, 0.5)",
    "l": "[u % 4 for u in self.neighbors]",
    "h": "[(u % 2, u / 2) for u in self.neighbors]",
    "s": "set(self.neighbors)",
    "d": "{u: u % 3 for u in self.neighbors}",
    "dd": "defaultdict(int)",
    "nest": "defaultdict(list)",
    "q": "deque(self.neighbors)",
}
_RULES = {
    # Integers.
    "I": """i ; j ; self.id ; self.degree ; self.round ; -3 ; 0 ; 1 ; 2 ; 5 ; self.counter ; self.rng.randrange(9)
        self.traced(<I>) ; self.traced(<I>) ; push(l, <I>) ; push(q, <I>) ; put(d, <I>) ; put_in(s, <I>) ; dd[<I>]
        (j := <I>) ; l.pop() ; l.pop(<I>) ; q.popleft() ; q.pop() ; d.pop(<I>, <I>) ; d.pop(<I>) ; s.pop()
        self.LIMITS[<I> % 3] ; PRIMES[<I> % 4] ; <T>[0] ; <L>[<I>] ; <Q>[<I>] ; <R>[<I>] ; <D>[<I>] ; <P>.a
        (<I> + <I>) ; (<I> - <B>) ; (<I> * <I>) ; (<I> // <I>) ; (<I> % <I>) ; (<I> & <I>) ; (<I> ^ <I>) ; (<I> | <B>)
        (<I> >> <I> % 70) ; (<I> << <I> % 70) ; (-<I>) ; (~<I>) ; (+<B>) ; abs(<I>) ; (<I> ** 2) ; (<I> * 2**61)
        (<I> if <B> else <I>) ; (<I> and <I>) ; (<O> or <I>) ; min(<I>, <I>) ; max(<I>, <I>, <I>) ; len(<C>)
        min(<I>, <I>, key=<K>) ; min(<G>) ; max(<G>, default=<I>) ; min(<G>, key=<K>, default=<I>)
        max(<G>, default=<I>, key=<K>) ; sum(<G>) ; sum(<G>, <I>) ; sum(<G>, start=<I>) ; next(<Z>) ; next(<Z>, <I>)
        int(<N>) ; round(<N>) ; math.floor(<N>) ; math.ceil(<N>) ; math.trunc(<N>) ; divmod(<I>, <I>)[<B>]
        math.gcd(<I>, <I>) ; pow(<I>, <I> % 9, <I>) ; math.isqrt(<I>) ; (<I>).bit_length() ; (<I>).bit_count()
        twice(<I>) ; twice(plus=<I>, x=<I>) ; first(<I>, x=<I>) ; first(*<T>) ; passed(x=<I>) ; self.scaled(<I>)
        <D>.get(<I>, <I>) ; <D>.setdefault(<I>, <I>) ; <D>.popitem()[<B>] ; <L>.count(<N>) ; <Q>.count(<I>)
        <L>.index(<N>) ; bisect.bisect_left(<Y>, <N>) ; bisect.bisect_right(<Y>, <N>, <I>, <O>)
        heapq.heappop(l) ; heapq.heappushpop(l, <I>) ; heapq.heapreplace(l, <I>) ; self.rng.randint(<I>, <I> + 9)
        self.rng.randrange(<I>, <I>, <I>) ; self.rng.choice(<Y>) ; self.rng.getrandbits(<I> % 70)""",
    "F": """f ; 0.1 ; -2.5 ; 2.0 ; math.inf ; math.pi ; float("nan") ; self.rng.random() ; <T>[1] ; <P>.b ; (<F> + <N>)
        (<N> - <F>) ; (<F> * <N>) ; (<N> / <N>) ; (-<F>) ; (<F> // <N>) ; (<N> % <F>) ; abs(<F>) ; (<N> ** <F>)
        pow(<F>, <I> % 9 - 3) ; math.pow(<N>, <N>) ; math.sqrt(<N>) ; math.log(<N>) ; math.log(<N>, <N>) ; float(<N>)
        math.log2(<N>) ; math.log1p(<N>) ; math.exp(<N>) ; math.sin(<N>) ; math.tan(<N>) ; math.atan2(<N>, <N>)
        math.expm1(<N>) ; math.log10(<N>) ; math.cos(<N>) ; math.atan(<N>) ; math.tanh(<N>) ; math.fabs(<N>)
        math.copysign(<N>, <N>) ; divmod(<F>, <N>)[<B>] ; self.rng.uniform(<N>, <N>) ; self.rng.expovariate(<N>)
        sum((x / 3 for x in <G>), <N>) ; self.length(<I>) ; max((m.y for m in inbox if m.kind == "a"), default=<F>)""",
    # Numbers of any kind.
    "N": "<I> ; <I> ; <F> ; <F> ; <B> ; v ; min(<N>, <N>) ; (<N> if <B> else <N>) ; (<N> + <N>) ; (2 ** (<I> % 5 - 2))"
    " ; combined(min, <N>, <N>) ; combined(max, <N>, <N>) ; operator.add(<N>, <N>)",
    # Optional integers.
    "O": "o ; None ; <I> ; <D>.get(<I>) ; next(<Z>, None) ; (<I> if <B> else None)",
    # Any simple value.
    "V": """<N> ; <O> ; "a" ; "" ; Color.RED ; Color.GREEN ; Switch.OFF ; TABLE.get(<V>) ; (<V> if <B> else <V>)
        (<V> or <V>) ; inbox[0].kind""",
    "B": """True ; False ; (o is None) ; (self.id % 2 == 0) ; bool(inbox) ; bool(<A>) ; (not <A>) ; (<N> < <N>)
        (<N> >= <N>) ; (<I> <= <I> < <I>) ; (<V> == <V>) ; (<V> is <B>) ; (<V> is not Color.RED) ; (<A> is None)
        (<B> and <B>) ; (<B> or <B>) ; (<B> ^ <B>) ; (<T> < <T>) ; (<T> >= <P>) ; (<T> != <T>) ; (<A> == <A>)
        (<C> == <C>) ; (<C> != <C>) ; (<C> == <C>) ; (<L> == <L>) ; (<L> < <L>) ; (<L> > <L>) ; (<Q> == <Q>)
        (<D> == <D>) ; (<W> == <W>) ; (<W> <= <W>) ; (<W> < <W>) ; (<W> >= <W>) ; (<W> > <W>) ; (<I> in <G>)
        (<V> not in <C>) ; (<N> in <C>) ; (<V> in (1, 2.0, None)) ; (<V> in [<V>, <V>]) ; (<T> in <H>)
        ((<I>, <I>) in <D>.items()) ; any(<G>) ; all(<G>) ; <S>.issubset(<G>) ; <S>.issuperset(<C>)
        <S>.isdisjoint(<C>) ; isinstance(<A>, (list, float)) ; isinstance(<A>, int | tuple) ; isinstance(<A>, dict)
        isinstance(<A>, (set, str, deque)) ; hasattr(self, "late") ; math.isinf(<N>) ; math.isnan(<N>)
        math.isfinite(<N>)""",
    "T": """t ; (<I>, <F>) ; (<I>, <N>) ; min(<T>, <T>) ; max(<H>) ; ((<I>,) + (<F>,)) ; (<T> + <T>)[2:] ; tuple(<P>)
        (*<T>, <I>)[:2] ; tuple(sorted((<N>, <N>))) ; heapq.heappop(h) ; <T>[::-1] ; (Vector(<I>, <I>) + <T>)""",
    # Named tuples.
    "P": "Pair(1) ; Pair(<I>) ; Pair(b=<F>, a=<I>) ; Pair(*<T>) ; max(<P>, <P>)",
    # Lists of integers.
    "L": """l ; l ; self.neighbors ; self.seen ; PRIMES ; [] ; [<I>, <I>] ; [*<G>, <I>] ; list(<G>) ; <L>.copy()
        [m.sender for m in inbox] ; [x + <I> for x in <G> if <B>] ; [x * y for x in <G> for y in <G>] ; sorted(<G>)
        sorted(<G>, key=<K>, reverse=<B>) ; sorted(<G>, reverse=<B>, key=<K>) ; <L>[<O> :] ; <L>[: <I>]
        <L>[<O> : <O> : <O>] ; (<L> + <L>) ; (<L> * (<I> % 3)) ; ((<I> % 3) * <L>) ; sum([<L>, <C>], <L>)
        nest[<I>] ; NESTED[<I> % 2] ; (<L> or <L>) ; (<L> if <B> else <L>) ; max(<L>, <L>) ; heapq.nsmallest(<I>, <C>)
        heapq.nlargest(<I>, <C>) ; self.rng.sample(<Y>, <I> % 3) ; self.rng.sample(range(30), <I> % 8)
        self.rng.choices(<Y>, k=<I> % 4) ; self.rng.choices(<Y>, <C>)""",
    # Lists of pairs.
    "H": "h ; [<T>, <T>] ; sorted(<H>) ; sorted(<H>, key=lambda p: p[1]) ; list(<E>)",
    "Q": "q ; q ; deque() ; deque(<G>)",
    "R": "range(j) ; range(<I> % 6) ; range(<I> % 9, <I> % 9) ; range(<I> % 9, -2, <I> % 5 - 3)",
    "S": """s ; s ; ODD ; set() ; set(<G>) ; {<I>, <N>} ; {x % 4 for x in <G>} ; <S>.copy() ; (<W> - <W>) ; (<W> | <W>)
        (<W> & <W>) ; (<W> ^ <W>) ; <S>.union(<G>) ; <S>.difference(<G>) ; <S>.intersection(<G>)
        <S>.symmetric_difference(<C>)""",
    # Whatever has the operators of a set.
    "W": "<S> ; <S> ; <D>.keys()",
    "D": """d ; d ; dd ; {} ; {<I>: <I>, <I>: <I>} ; {x % 3: <I> for x in <G>} ; dict(<E>) ; dict(<D>) ; <D>.copy()
        {**<D>, <I>: <I>} ; dict.fromkeys(<C>, <I>) ; defaultdict(lambda: 7)""",
    # Sequences, collections, iterators and iterables of integers.
    "Y": "<L> ; <L> ; <Q> ; <R> ; (<I>, <I>, <I>)",
    "C": "<Y> ; <Y> ; <S> ; <D> ; <D>.keys() ; <D>.values()",
    "Z": """(x for x in l) ; (x + <I> for x in <G>) ; (x for x in <G> if x != <I>) ; (<I> for _ in <G>) ; iter(<G>)
        (a - b for a, b in <E>) ; reversed(<Y>) ; map(<K>, <G>) ; filter(<K>, <G>) ; filter(None, <G>)
        (m.x for m in inbox) ; (m.port for m in inbox)""",
    "G": "<C> ; <Z>",
    # Iterables of pairs.
    "E": """d.items() ; <D>.items() ; enumerate(<G>) ; enumerate(<G>, <I>) ; enumerate(<G>, start=<I>) ; zip(<G>, <Y>)
        zip(<G>, <Y>, strict=<B>) ; ((x, <I>) for x in <G>) ; ((a, c) for a, _, c in zip(<G>, <Y>, <Y>))""",
    # Functions of an integer.
    "K": """abs ; twice ; self.traced ; self.scaled ; (lambda x: x % 3) ; (lambda x: x * <I>) ; (lambda x: -<N>)
        <L>.count ; <D>.get ; self.rng.randrange ; None""",
    "A": "<V> ; <N> ; <T> ; <P> ; <C> ; <C> ; <H> ; <D>.items() ; (<L> if <B> else None) ; inbox ; inbox[0]",
    # Statements. A | begins a line, and a > indents it.
    "X": """i = <I> ; i += <I> ; f -= <N> ; v = <V> ; o = <O> ; t = <T> ; i, j = j, <I> ; i, f = <T> ; [i, j] = <Y>
        i = j = <I> ; l[<I>] = <I> ; l[<I>] += <I> ; l[<I>], l[<I>] = <I>, <I> ; del l[<I>] ; l = <L> ; l += <C>
        <L>.append(<I>) ; l.insert(<I>, <I>) ; <L>.extend(<G>) ; l.remove(<N>) ; l.reverse() ; <L>.clear() ; l.sort()
        l.sort(key=<K>) ; <L>.sort(reverse=<B>, key=<K>) ; self.rng.shuffle(<Y>) ; heapq.heapify(l)
        heapq.heappush(h, <T>) ; bisect.insort_right(l, <I>) ; q.appendleft(<I>) ; q.rotate(<I>) ; q.extend(<G>)
        q.remove(<I>) ; q[<I>] = <I> ; q.clear() ; s.add(<N>) ; s.discard(<I>) ; s.remove(<I>) ; s.update(<G>)
        s.difference_update(<G>) ; s.intersection_update(<G>) ; s |= <W> ; s &= <W> ; s -= <W> ; s.clear()
        other = s |>s -= <W> |>i = len(other) ; d[<N>] = <I> ; d[<I>] += <I> ; del d[<I>] ; d.update(<E>)
        d.update(<D>) ; d.clear() ; dd[<I>] += <I> ; nest[<I>].append(<I>) ; self.late = <I> ; i = self.late
        self.trace += <I> % 9 ; assert <B>, "no" ; if <B>: raise KeyError(i) ; inbox.reverse()
        inbox.sort(key=lambda m: -m.sender) ; inbox.append(inbox.pop(0)) ; i = sum(k * m.x for k, m in enumerate(inbox))
        self.broadcast("b", x=<I>) ; self.send(<I>, "a", x=<I>, y=<N>) ; self.wake_at(<I> + 3)
        if <A>: |>><X> |>elif <B>: |>><X> |>else: |>><X> ; for i in <G>: |>><X> ; for i, j in <E>: |>><X>
        for x in <G>: |>>j += x |>><X> ; for x in <G>: |>>j = min(j, x) ; for u in s: |>>self.send(u, "b", x=<I>)
        for x in <G>: |>>if x == <I>: break |>>if <B>: continue |>><X> |>else: |>><X>
        while (j := j - 1) > 0 and <B>: |>><X> |>else: |>><X> ; if <B>: return
        match <A>: |>>case 0 ¦ None: <U> |>>case [_, 1] ¦ [] ¦ (0, _, _): <U> |>>case _: <U>
        match <V>: |>>case True: <U> |>>case Color.RED ¦ "a" if <B>: <U> |>>case 1.0: <U>
        match <Y>: |>>case [1, _] ¦ [_, _, 0] ¦ [_]: <U> |>>case _: <U>""",
    "U": "i = 7 ; j = <I> ; self.traced(3) ; push(l, 9)",
}
RULES = {name: [rule.strip() for rule in text.replace("\n", ";").split(";")] for name, text in _RULES.items()}
_HOLE = re.compile(f"<([{''.join(RULES)}])>")
_STRAYS = "AACCGVN"
_STRAY_SHARE = 0.04


def _heights():
    """For each kind, how many steps it takes at the least to be rid of holes."""
    heights = {}
    while len(heights) < len(RULES):
        for name, rules in RULES.items():
            if known := [_height(rule, heights) for rule in rules if set(_HOLE.findall(rule)) <= heights.keys()]:
                heights[name] = min(known)
    return heights


def _height(rule, heights):
    return 1 + max((heights[name] for name in _HOLE.findall(rule)), default=0)


_HEIGHTS = _heights()


def expand(rng: random.Random, rule: str, depth: int) -> str:
    def fill(hole):
        name = rng.choice(_STRAYS) if hole[1] not in "XU" and rng.random() < _STRAY_SHARE else hole[1]
        # A rule that only names another kind costs no depth.
        budget = max(depth, _HEIGHTS[name])
        chosen = rng.choice([rule for rule in RULES[name] if _height(rule, _HEIGHTS) <= budget + is_alias(rule)])
        text = expand(rng, chosen, depth - (not is_alias(chosen)) * rng.choice([1, 1, 2]))
        return text.replace("|>", "|>>")

    return _HOLE.sub(fill, rule)


def is_alias(rule):
    return bool(_HOLE.fullmatch(rule))


#: Every rule, as the statement with which a snippet begins.
STARTS = [
    rule if name in "XU" else f"result = {'list(' * (name in 'ZGEYCR')}{rule}{')' * (name in 'ZGEYCR')}"
    for name, rules in RULES.items()
    for rule in rules
    if name != "K" and not is_alias(rule)
]


def snippet(rng: random.Random, start: str) -> list[str]:
    """Lines that Python accepts. An assignment expression may not stand everywhere, so some tries are void."""
    while True:
        text = expand(rng, start, rng.choice([1, 2, 2, 3]))
        lines = [
            re.sub("^>+", lambda marks: "    " * (len(marks[0]) - 1), line) for line in re.split(r" \|(?=>)", text)
        ]
        lines = [line.replace("¦", "|") for line in lines]
        try:
            compile("def f():\n" + "".join(f" {line}\n" for line in lines), "", "exec")
        except SyntaxError:
            continue
        return lines

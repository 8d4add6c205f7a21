"""Random snippets that reach every row of the subset's table, with mixed types and side effects in their arguments.

A rule is Python in which <X> stands for an expression or statement of the kind X. Now and then one of another kind
takes its place, so that a construct meets types that its author did not think of.
"""

import random
import re

#: What the snippets can call. Each helper with an effect shows in the trace, a container or the next draw.
MODULE = """
import operator
import bisect, contextlib, dataclasses, functools, itertools, typing
from collections import Counter, defaultdict, deque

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

class Step(enum.IntEnum):
    GO = 0
    WAIT = 1
    STOP = 3

class Stuck(KeyError):
    pass

@dataclasses.dataclass(order=True)
class Entry:
    a: int
    b: float = 0.5
    seen: list = dataclasses.field(default_factory=list, compare=False)
    def __post_init__(self): self.double = 2 * self.a
    @classmethod
    def of(cls, x): return cls(x + 1)

@dataclasses.dataclass(frozen=True, slots=True)
class Link:
    u: int
    v: int = 0

class Stack:
    pushes = 0
    def __init__(self, items=()): self.items = list(items)
    def __len__(self): return len(self.items)
    def __contains__(self, x): return x in self.items
    def __getitem__(self, k): return self.items[k]
    def __setitem__(self, k, x): self.items[k] = x
    def __lt__(self, other): return -self.pushes < -other.pushes
    def __repr__(self): return f"Stack({self.items}, {self.pushes})"
    @property
    def top(self): return self.items[-1]
    def push(self, x):
        self.pushes += 1
        return push(self.items, x)

class Ledger(Stack):
    def __init__(self, x):
        super().__init__([x])
    def __eq__(self, other): return isinstance(other, Ledger) and self.top == other.top
    def __add__(self, x): return Ledger(self.top + x)
    def push(self, x): return super().push(-x)

NOWHERE, ORIGIN, FROZEN, AFTER = Entry(-1), Link(0), frozenset({1, 4}), {Step.GO: Step.WAIT, Step.WAIT: Step.STOP}

def depth(x): return 0 if x <= 0 else 1 + depth(x // 2)
def is_even(x): return x == 0 or is_odd(x - 1)
def is_odd(x): return x != 0 and is_even(x - 1)
def countdown(x): return [] if x == 0 else [x] + countdown(x - 1) + [-x]
def adder(x): return lambda y: x + y
def strict(x):
    if x % 2:
        raise Stuck(f"{x} is odd")
    return x

@functools.lru_cache(maxsize=None)
def fibonacci(x): return x if x < 2 else fibonacci(x - 1) + fibonacci(x - 2)

@functools.lru_cache(2)
def divisors(x): return [k for k in range(1, x + 1) if x % k == 0]

def twice(x, plus=1): return 2 * x + plus
def first(x, /, *rest, **named): return x if rest or named else -x
def combined(how, a, b): return how(a, b)
def passed(**named): return twice(**named)
def packed(**named): return [named][0]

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
    kept = Stack([4])
    def scaled(self, x): return 3 * x
"""
METHODS = """
    def scaled(self, x): return super().scaled(x) + 1
    def on_a(self, x): return self.traced(x)
    def on_b(self, x): return -x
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
    "e": "Entry(self.id % 3)",
    "es": "[Entry(u % 2, u / 2) for u in self.neighbors]",
    "st": "Stack(self.neighbors)",
    "cnt": "Counter(u % 3 for u in self.neighbors)",
    "it": "iter([u % 4 for u in self.neighbors])",
    "step": "Step(self.id % 2)",
    "by": "{frozenset((u, self.id)): u for u in self.neighbors}",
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
        self.rng.randrange(<I>, <I>, <I>) ; self.rng.choice(<Y>) ; self.rng.getrandbits(<I> % 70)
        <M> ; <M>.value ; Color(<I>).value ; <J>.a ; <J>.double ; st.push(<I>) ; st.top ; st[<I>] ; len(st) ; st.pushes
        self.kept.push(<I>) ; Ledger(<I>).push(<I>) ; (Ledger(<I>) + <I>).top ; min([st, Stack(<C>)]).pushes ; ORIGIN.u
        cnt[<N>] ; <A2>.total() ; <A2>.most_common(1)[0][<B>] ; by[frozenset((<I>, self.id))] ; by.get(<Z2>, <I>)
        {Link(<I>): <I>, Link(<I>, <I>): 3}.get(Link(<I>), 9) ; len({<Z2>, <Z2>}) ; {<M>: <I>, 1: 2}.get(<I>, 7)
        depth(<I>) ; fibonacci(<I> % 25) ; adder(<I>)(<I>) ; strict(<I>) ; <K>(<I>) ; twice(*<C>) ; first(<I>, *<Z>)
        max(<I>, *<G>) ; min(*<G>, key=<K>) ; next(it) ; next(it, <I>) ; next(itertools.count(<I>, <I>))
        next(x for x in itertools.count(<I> % 9) if x % 3 == 1) ; functools.reduce(operator.xor, <G>)
        functools.reduce(lambda a, b: a * 3 + <I>, <G>, <I>) ; operator.mul(<I>, <I>) ; operator.and_(<I>, <B>)
        operator.or_(<I>, operator.xor(<I>, 1)) ; math.frexp(<N>)[1]
        twice(**<D2>) ; passed(**<D2>) ; len(<D2>) ; getattr(self, "on_" + inbox[0].kind)(<I>)
        getattr(self, f"on_{'b' if <B> else 'c'}", twice)(<I>) ; getattr(self, "late", <I>) ; getattr(<J>, "a")
        {0: self.on_a, 1: abs, 2: lambda x: 1}[<I> % 3](<I>) ; max(<H>, key=operator.itemgetter(1, 0))[0]""",
    # IntEnums.
    "M": "step ; Step.STOP ; Step(<N>) ; AFTER[<I>] ; AFTER.get(<M>, Step.GO) ; max(Step) ; (<M> if <B> else <I>)",
    # Dataclasses.
    "J": """e ; e ; NOWHERE ; Entry(<I>) ; Entry(b=<N>, a=<I>) ; Entry.of(<I>) ; es[<I>] ; min(<J>, <J>) ; max(es)
        sorted(es + [<J>], reverse=<B>)[0] ; min(es, key=operator.attrgetter("b")) ; Entry(*<C>)
        (<J> if <B> else None) ; heapq.nsmallest(1, es)[0]""",
    # Counters, frozensets, and dicts of keywords.
    "A2": "cnt ; cnt ; Counter() ; Counter(<G>) ; Counter(<D>) ; <A2>.copy() ; (<A2> + <A2>)",
    "Z2": "FROZEN ; frozenset() ; frozenset(<G>) ; (<Z2> | <S>) ; (<Z2> - <Z2>) ; <Z2>.union(<G>) ; <Z2>.copy()",
    "D2": """packed(x=<I>) ; packed(plus=<I>, x=<I>) ; dict(x=<I>) ; {"x": <I>, "y": <N>} ; <P>._asdict()
        dict(<D2>, plus=<I>) ; packed(y=<N>, **<D2>)""",
    "F": """f ; 0.1 ; -2.5 ; 2.0 ; math.inf ; math.pi ; float("nan") ; self.rng.random() ; <T>[1] ; <P>.b ; (<F> + <N>)
        (<N> - <F>) ; (<F> * <N>) ; (<N> / <N>) ; (-<F>) ; (<F> // <N>) ; (<N> % <F>) ; abs(<F>) ; (<N> ** <F>)
        pow(<F>, <I> % 9 - 3) ; math.pow(<N>, <N>) ; math.sqrt(<N>) ; math.log(<N>) ; math.log(<N>, <N>) ; float(<N>)
        math.log2(<N>) ; math.log1p(<N>) ; math.exp(<N>) ; math.sin(<N>) ; math.tan(<N>) ; math.atan2(<N>, <N>)
        math.expm1(<N>) ; math.log10(<N>) ; math.cos(<N>) ; math.atan(<N>) ; math.tanh(<N>) ; math.fabs(<N>)
        math.copysign(<N>, <N>) ; divmod(<F>, <N>)[<B>] ; self.rng.uniform(<N>, <N>) ; self.rng.expovariate(<N>)
        self.rng.gauss(<N>, <N>) ; <J>.b
        sum((x / 3 for x in <G>), <N>) ; self.length(<I>) ; max((m.y for m in inbox if m.kind == "a"), default=<F>)""",
    # Numbers of any kind.
    "N": "<I> ; <I> ; <F> ; <F> ; <B> ; v ; min(<N>, <N>) ; (<N> if <B> else <N>) ; (<N> + <N>) ; (2 ** (<I> % 5 - 2))"
    " ; combined(min, <N>, <N>) ; combined(max, <N>, <N>) ; operator.add(<N>, <N>)",
    # Optional integers.
    "O": "o ; None ; <I> ; <D>.get(<I>) ; next(<Z>, None) ; (<I> if <B> else None)",
    # Any simple value.
    "V": """<N> ; <O> ; "a" ; "" ; Color.RED ; Color.GREEN ; Switch.OFF ; TABLE.get(<V>) ; (<V> if <B> else <V>)
        (<V> or <V>) ; inbox[0].kind ; <M> ; <M>.name
        Color.RED.name""",
    "B": """True ; False ; (o is None) ; (self.id % 2 == 0) ; bool(inbox) ; bool(<A>) ; (not <A>) ; (<N> < <N>)
        (<N> >= <N>) ; (<I> <= <I> < <I>) ; (<V> == <V>) ; (<V> is <B>) ; (<V> is not Color.RED) ; (<A> is None)
        (<B> and <B>) ; (<B> or <B>) ; (<B> ^ <B>) ; (<T> < <T>) ; (<T> >= <P>) ; (<T> != <T>) ; (<A> == <A>)
        (<C> == <C>) ; (<C> != <C>) ; (<C> == <C>) ; (<L> == <L>) ; (<L> < <L>) ; (<L> > <L>) ; (<Q> == <Q>)
        (<D> == <D>) ; (<W> == <W>) ; (<W> <= <W>) ; (<W> < <W>) ; (<W> >= <W>) ; (<W> > <W>) ; (<I> in <G>)
        (<V> not in <C>) ; (<N> in <C>) ; (<V> in (1, 2.0, None)) ; (<V> in [<V>, <V>]) ; (<T> in <H>)
        ((<I>, <I>) in <D>.items()) ; any(<G>) ; all(<G>) ; <S>.issubset(<G>) ; <S>.issuperset(<C>)
        <S>.isdisjoint(<C>) ; isinstance(<A>, (list, float)) ; isinstance(<A>, int | tuple) ; isinstance(<A>, dict)
        isinstance(<A>, (set, str, deque)) ; hasattr(self, "late") ; math.isinf(<N>) ; math.isnan(<N>)
        math.isfinite(<N>) ; (<J> == <J>) ; (<J> <= <J>) ; (<J> is <J>) ; (<J> in es) ; (<I> in st) ; bool(st)
        (Ledger(<I>) == <A>) ; (Link(<I>) != ORIGIN) ; (st > Stack()) ; (<M> is Step.GO) ; is_even(<I> % 9)
        isinstance(<A>, (Entry, Step, Pair, Color)) ; isinstance(<A>, Stack | frozenset) ; hasattr(<J>, "note")
        ((<I>, <L>) < (<I>, <L>)) ; ([<L>] == [<L>]) ; ((<I>, <V>) < (<I>, <V>)) ; (<Z2> in by)""",
    "T": """t ; (<I>, <F>) ; (<I>, <N>) ; min(<T>, <T>) ; max(<H>) ; ((<I>,) + (<F>,)) ; (<T> + <T>)[2:] ; tuple(<P>)
        (*<T>, <I>)[:2] ; tuple(sorted((<N>, <N>))) ; heapq.heappop(h) ; <T>[::-1] ; (Vector(<I>, <I>) + <T>)""",
    # Named tuples.
    "P": "Pair(1) ; Pair(<I>) ; Pair(b=<F>, a=<I>) ; Pair(*<T>) ; max(<P>, <P>) ; <P>._replace(a=<I>) ; Pair(**<D2>)",
    # Lists of integers.
    "L": """l ; l ; self.neighbors ; self.seen ; PRIMES ; [] ; [<I>, <I>] ; [*<G>, <I>] ; list(<G>) ; <L>.copy()
        [m.sender for m in inbox] ; [x + <I> for x in <G> if <B>] ; [x * y for x in <G> for y in <G>] ; sorted(<G>)
        sorted(<G>, key=<K>, reverse=<B>) ; sorted(<G>, reverse=<B>, key=<K>) ; <L>[<O> :] ; <L>[: <I>]
        <L>[<O> : <O> : <O>] ; (<L> + <L>) ; (<L> * (<I> % 3)) ; ((<I> % 3) * <L>) ; sum([<L>, <C>], <L>)
        nest[<I>] ; NESTED[<I> % 2] ; (<L> or <L>) ; (<L> if <B> else <L>) ; max(<L>, <L>) ; heapq.nsmallest(<I>, <C>)
        heapq.nlargest(<I>, <C>) ; self.rng.sample(<Y>, <I> % 3) ; self.rng.sample(range(30), <I> % 8)
        self.rng.choices(<Y>, k=<I> % 4) ; self.rng.choices(<Y>, <C>) ; countdown(<I> % 5) ; divisors(<I> % 9)
        <J>.seen ; st.items""",
    # Lists of pairs.
    "H": "h ; [<T>, <T>] ; sorted(<H>) ; sorted(<H>, key=lambda p: p[1]) ; list(<E>) ; <A2>.most_common(<O>)",
    "Q": "q ; q ; deque() ; deque(<G>)",
    "R": "range(j) ; range(<I> % 6) ; range(<I> % 9, <I> % 9) ; range(<I> % 9, -2, <I> % 5 - 3)",
    "S": """s ; s ; ODD ; set() ; set(<G>) ; {<I>, <N>} ; {x % 4 for x in <G>} ; <S>.copy() ; (<W> - <W>) ; (<W> | <W>)
        (<W> & <W>) ; (<W> ^ <W>) ; <S>.union(<G>) ; <S>.difference(<G>) ; <S>.intersection(<G>)
        <S>.symmetric_difference(<C>) ; <Z2> ; <S>.union(*[<C>, <C>])""",
    # Whatever has the operators of a set.
    "W": "<S> ; <S> ; <D>.keys()",
    "D": """d ; d ; dd ; {} ; {<I>: <I>, <I>: <I>} ; {x % 3: <I> for x in <G>} ; dict(<E>) ; dict(<D>) ; <D>.copy()
        {**<D>, <I>: <I>} ; dict.fromkeys(<C>, <I>) ; defaultdict(lambda: 7) ; <A2> ; defaultdict(lambda: self.id)""",
    # Sequences, collections, iterators and iterables of integers.
    "Y": "<L> ; <L> ; <Q> ; <R> ; (<I>, <I>, <I>)",
    "C": "<Y> ; <Y> ; <S> ; <D> ; <D>.keys() ; <D>.values()",
    "Z": """(x for x in l) ; (x + <I> for x in <G>) ; (x for x in <G> if x != <I>) ; (<I> for _ in <G>) ; iter(<G>)
        (a - b for a, b in <E>) ; reversed(<Y>) ; map(<K>, <G>) ; filter(<K>, <G>) ; filter(None, <G>)
        (m.x for m in inbox) ; (m.port for m in inbox)""",
    "G": "<C> ; <C> ; <C> ; <Z> ; <Z> ; <Z> ; it",
    # Iterables of pairs.
    "E": """d.items() ; <D>.items() ; enumerate(<G>) ; enumerate(<G>, <I>) ; enumerate(<G>, start=<I>) ; zip(<G>, <Y>)
        zip(<G>, <Y>, strict=<B>) ; ((x, <I>) for x in <G>) ; ((a, c) for a, _, c in zip(<G>, <Y>, <Y>))""",
    # Functions of an integer.
    "K": """abs ; twice ; self.traced ; self.scaled ; (lambda x: x % 3) ; (lambda x: x * <I>) ; (lambda x: -<N>)
        <L>.count ; <D>.get ; self.rng.randrange ; None ; adder(<I>) ; depth ; st.push ; strict
        (twice if <B> else self.traced)""",
    "A": "<V> ; <N> ; <T> ; <P> ; <C> ; <C> ; <H> ; <D>.items() ; (<L> if <B> else None) ; inbox ; inbox[0] ; <J> ; st",
    # Statements. A | begins a line, and a > indents it.
    "X": """i = <I> ; i += <I> ; f -= <N> ; v = <V> ; o = <O> ; t = <T> ; i, j = j, <I> ; i, f = <T> ; [i, j] = <Y>
        i = j = <I> ; l[<I>] = <I> ; l[<I>] += <I> ; l[<I>], l[<I>] = <I>, <I> ; del l[<I>] ; l = <L> ; l += <C>
        <L>.append(<I>) ; l.insert(<I>, <I>) ; <L>.extend(<G>) ; l.remove(<N>) ; l.reverse() ; <L>.clear() ; l.sort()
        l.sort(key=<K>) ; <L>.sort(reverse=<B>, key=<K>) ; self.rng.shuffle(<Y>) ; heapq.heapify(l)
        heapq.heappush(h, <T>) ; bisect.insort_right(l, <I>) ; q.appendleft(<I>) ; q.rotate(<I>) ; q.extend(<G>)
        q.extendleft(<L>) ; i += (<I>, <I>) in d.items()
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
        e.a += <I> ; <J>.b = <N> ; <J>.note = <V> ; e = <J> ; st[<I>] = <I> ; es.sort() ; es.remove(<J>) ; ORIGIN.u = 1
        heapq.heappush(es, <J>) ; cnt[<I>] += <I> ; cnt.update(<G>) ; cnt.subtract(<C>) ; del cnt[<I>] ; step = <M>
        step += <I> ; by[<Z2>] = <I> ; del by[<Z2>] ; it = iter(<C>) ; i, *l = <G> ; *l, i, j = <Y> ; i, *l, f = <T>
        (i,) = <C> ; i, j = <Z> ; for x in s: |>>cnt[x % 2] += <I> ; self.broadcast("a", **<D2>)
        self.send(<I>, "b", **<D2>) ; self.enqueue(<I>, "b", x=<I>) ; self.enqueue_by(<A>, <I>, "a", x=<I>, y=<N>)
        try: |>><X> |>except KeyError: <U> ; try: |>><X> |>><X> |>except (IndexError, ValueError): <U> |>else: <U>
        try: |>>i = <I> |>except Stuck: <U> |>except LookupError: |>><X> |>except Exception: j = -9
        try: |>>f = <N> |>except (ZeroDivisionError, StopIteration, AttributeError): |>><X>
        with contextlib.suppress(LookupError, AssertionError): |>><X> ; for x in <G>: |>>try: <U> |>>except: break
        def inner(x, y=<I>): return x + y + <I> |><X> |>i = inner(<I>) + inner(y=1, x=2)
        def inner(): |>>nonlocal i |>><X> |>>i += 1 |>j = inner() or inner() or i
        def inner(x): return <I> if x < 1 else x + inner(x - 1) |>i = inner(<I> % 5)
        made = [] |>for x in <G>: made.append(lambda: x + <I>) |>l = [each() for each in made]
        match <Y>: |>>case [1, _] ¦ [_, _, 0] ¦ [_]: <U> |>>case _: <U>""",
    "U": "i = 7 ; j = <I> ; self.traced(3) ; push(l, 9)",
}
RULES = {name: [rule.strip() for rule in text.replace("\n", ";").split(";")] for name, text in _RULES.items()}
_HOLE = re.compile(f"<({'|'.join(RULES)})>")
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
        name = rng.choice(_STRAYS) if hole[1] not in ("X", "U") and rng.random() < _STRAY_SHARE else hole[1]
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
    rule if name in ("X", "U") else f"result = {'list(' * (name in 'ZGEYCR')}{rule}{')' * (name in 'ZGEYCR')}"
    for name, rules in RULES.items()
    for rule in rules
    if name != "K" and not is_alias(rule)
]


def snippet(rng: random.Random, start: str) -> list[str]:
    """Lines that Python accepts. An assignment expression may not stand everywhere, so some tries are void."""
    for _ in range(1000):
        text = expand(rng, start, rng.choice([1, 2, 2, 3]))
        lines = [
            re.sub("^>+", lambda marks: "    " * (len(marks[0]) - 1), line) for line in re.split(r" \|(?=>)", text)
        ]
        lines = [line.replace("¦", "|") for line in lines]
        try:
            compile("def f(i):\n" + "".join(f" {line}\n" for line in lines), "", "exec")
        except SyntaxError:
            continue
        return lines
    raise AssertionError(f"Python accepts nothing that comes from {start}")

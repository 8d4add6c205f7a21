"""Random programs in the subset. They seldom raise, so that most of their text runs."""

# ruff: noqa: E501

TEMPLATE = """
LIMITS = (3, -2, 7)

def twice(x, plus=1):
    return 2 * x + plus

class P(congest.Node):
    message = {{"a": Message(x=Int(16), y=Float64()), "b": Message(y=Int(16)), "c": Message()}}
    seen = [1, 2]

    def start(self):
        self.i, self.f, self.o, self.t, self.mixed = self.id - 3, self.id / 4, None, (self.id % 3, 0.5), 0
        self.list, self.set, self.dict, self.heap, self.nest = [self.id, 1], {{2}}, {{1: 2}}, [], {{}}
        self.wake_at(1 + self.id % 2)

    def helper(self, i, j):
        inbox = []
{helper}
        return i

    def receive(self, inbox):
        i, j = self.round, len(inbox)
{body}
        if self.round < 6:
            self.wake_at(self.round + 1 + self.id % 2)
        else:
            self.halt()

    def output(self):
        return {{
            "i": self.i, "f": self.f, "o": self.o, "t": self.t, "mixed": self.mixed, "list": self.list, "seen": self.seen,
            "set": sorted(self.set), "dict": self.dict, "heap": self.heap, "nest": self.nest, "draw": self.rng.random(),
        }}
"""
RULES = {
    "I": """i ; j ; self.i ; self.id ; self.degree ; self.round ; -3 ; 0 ; 2 ; 5 ; LIMITS[<I> % 3] ; self.t[0]
        (<I> + <I>) ; (<I> - <B>) ; (<I> * <I> % 97) ; (<I> // (<I> or 2)) ; (<I> % (<I> or -3)) ; (<I> & <I>)
        (<I> ^ <I>) ; (<I> | <B>) ; (<I> >> <I> % 70) ; (<I> << <I> % 5) ; -<I> ; ~<I> ; abs(<I>) ; (<I> % 9) ** 2
        (<I> if <B> else <I>) ; min(<I>, <I>) ; max(<I>, <I>, <I>) ; len(<L>) ; sum(<L>) ; int(<F>) ; round(<F>)
        math.floor(<F>) ; math.ceil(<N>) ; min(<L>, default=<I>) ; max(<L>, key=lambda x: x % 3, default=0) ; twice(<I>)
        (self.o or 0) ; self.dict.get(<I>, <I>) ; self.dict.setdefault(<I> % 9, <I> % 50) ; self.dict.pop(<I>, 4)
        next((x for x in <L> if x > <I>), -1) ; self.rng.randrange(1, 9) ; self.rng.randint(-5, 5) ; len(<S>) ; sum(<S>)
        self.rng.choice(<L> + [0]) ; self.rng.getrandbits(<I> % 12) ; (<I>).bit_length() ; max(<S>, default=1)
        <L>.count(<I>) ; divmod(<I>, -4)[<B>] ; sum(m.x for m in inbox if m.kind == "a") ; twice(plus=<I>, x=<I>)
        math.gcd(<I>, <I>) ; pow(<I>, 3, 11) ; math.isqrt(abs(<I>)) ; (<L> or [3])[-1] ; (<I> and <I>) ; (j := <I> % 50)""",
    "F": """self.f ; 0.1 ; -2.5 ; self.t[1] ; (<F> + <N>) ; (<N> - <F>) ; (<F> * <I> % 7.5) ; (<I> / (<I> or 3)) ; -<F>
        (<F> // 0.3) ; (<F> % -1.5) ; abs(<F>) ; math.sqrt(abs(<N>)) ; math.log(1 + abs(<N>), 3) ; (<F> % 3) ** 1.5
        self.rng.random() ; self.rng.uniform(<I>, <F>) ; self.rng.expovariate(0.5) ; float(<I>) ; math.exp(<F> % 2)
        sum((self.length(u) for u in self.neighbors), 0.0)""",
    "N": """<I> ; <F> ; self.mixed ; min(<N>, <N>) ; (<I> if <B> else <F>) ; (<N> + <N>) ; 2 ** (<I> % 5 - 2) ; <B>
        max((m.y for m in inbox if m.kind != "c"), default=0) ; sum(x / 2 for x in <L>)""",
    "B": """True ; (self.o is None) ; bool(inbox) ; (<N> < <N>) ; (<I> == <N>) ; (<I> <= <I> < <I>) ; (not <N>)
        (<B> and <B>) ; (<B> or <B>) ; (<B> ^ <B>) ; (<T> < <T>) ; (<T> >= <T>) ; (<T> != <T>) ; (<I> in <L>)
        (<I> not in <S>) ; (<I> in self.dict) ; (self.o in self.neighbors) ; (self.o == <I>) ; (<L> == <L>)
        any(x > <I> for x in <L>) ; all(x % 2 for x in <S>) ; (<S> <= <S>) ; (<S> == <S>) ; (<I> in (1, 2.0, None))
        (<I> in range(<I> % 9)) ; isinstance(self.mixed, float) ; (<I> in self.dict.values())""",
    "T": "self.t ; (<I>, <F>) ; (<I> % 2, <N>) ; min(<T>, <T>) ; max([<T>, <T>])",
    "L": """self.list ; self.seen ; list(self.neighbors) ; [<I>, <I>] ; [m.sender for m in inbox] ; list(self.dict)
        [x + <I> for x in <L> if <B>] ; sorted(<L>) ; sorted(<L>, key=lambda x: x % 3, reverse=<B>) ; sorted(<S>)
        <L>[<I> :] ; <L>[: <I>] ; <L>[<I> : <I> : -2] ; (<L> + <L>) ; ([<I>] * (<I> % 3)) ; list(range(<I> % 5, -2, -2))
        [k * x for k, x in enumerate(<L>, 1)] ; [a - b for a, b in zip(<L>, <L>)] ; list(reversed(<L>)) ; [*<L>, <I>]
        [k + x for k, x in self.dict.items()] ; self.nest.get(<I> % 3, []) ; self.rng.sample(range(30), <I> % 8)
        list(map(twice, filter(None, <L>))) ; self.rng.choices([1, 2, 3], [1, 0.5, 2], k=2)""",
    "S": "self.set ; set(<L>) ; {<I>, 1} ; {x % 4 for x in <S>} ; (<S> - <S>) ; (<S> | <S>) ; (<S> & <S>) ; (<S> ^ <S>)",
    "X": """i = <I> % 1000 ; self.i = <I> % 1000 ; self.i += <I> % 7 ; self.f = <F> % 100 ; self.mixed = <N> % 100
        self.o = <I> % 50 if <B> else None ; self.t = (<I> % 9, <F> % 9) ; i, j = j, <I> % 50 ; self.seen.append(<I> % 9)
        self.list = <L>[:9] ; self.list.insert(<I>, <I> % 99) ; self.list.sort(reverse=<B>) ; self.list.reverse()
        self.list and self.list.pop(<I> % len(self.list[:1] or [1])) ; self.rng.shuffle(self.list) ; self.list += <L>[:2]
        self.set.add(<I> % 20) ; self.set.discard(<I>) ; self.set |= <S> ; self.set = <S> ; self.dict[<I> % 20] = <I> % 99
        self.dict = {x % 7: <I> % 9 for x in <L>} ; heapq.heappush(self.heap, <T>) ; self.heap and heapq.heappop(self.heap)
        self.nest.setdefault(<I> % 3, []).append(<I> % 9) ; self.broadcast("a", x=<I> % 99, y=<N>) ; self.broadcast("c")
        self.neighbors and self.send(self.rng.choice(self.neighbors), "b", y=<I> % 99) ; self.wake_at(self.round + 3)""",
    # Each of these raises for some values.
    "E": """i = 7 // <I> ; i = self.dict[<I>] ; i = <L>[<I>] ; i = self.o + 1 ; i = min(<L>) ; self.set.remove(<I>)
        self.send(<I>, "c") ; self.broadcast("b", y=<I> * 999) ; self.wake_at(<I>) ; self.f = math.sqrt(<F>)
        i = self.late ; self.late = 1 ; i = sum(m.x for m in inbox) ; assert <B>, "no" ; i = <L>.index(<I>)""",
}
CHOICES = {name: [rule.strip() for rule in text.replace("\n", ";").split(";")] for name, text in RULES.items()}
LEAVES = {
    name: [rule for rule in rules if not any(f"<{kind}>" in rule for kind in RULES)] for name, rules in CHOICES.items()
}


def expand(rng, name, depth):
    text = rng.choice(CHOICES[name] if depth > 0 else LEAVES[name] or CHOICES[name])
    for kind in RULES:
        while f"<{kind}>" in text:
            text = text.replace(f"<{kind}>", expand(rng, kind, depth - rng.choice([1, 1, 2])), 1)
    return text


def statements(rng, count, indent, risky, in_loop=False):
    for _ in range(count):
        shape = rng.random() if indent < 4 else 1
        if shape < 0.25:
            heads = [f"if {expand(rng, 'B', 2)}:", f"for j in {expand(rng, 'L', 1)}[:3]:"]
            yield "    " * indent + (head := rng.choice(heads))
            yield from statements(rng, 2, indent + 1, risky, in_loop or head[0] == "f")
            if rng.random() < 0.4:
                yield "    " * indent + "else:"
                yield from statements(rng, 1, indent + 1, risky, in_loop)
        elif in_loop and rng.random() < 0.3:
            yield "    " * indent + f"if {expand(rng, 'B', 1)}: {rng.choice(['break', 'continue'])}"
        else:
            yield "    " * indent + expand(rng, "E" if rng.random() < risky else "X", 3)


def source(rng):
    """A program that Python accepts. An assignment expression may not stand everywhere, so some tries are void."""
    while True:
        risky = rng.choice([0, 0, 0.15])
        helper = "\n".join(line for line in statements(rng, 1, 2, risky))
        helper = helper.replace("for m in inbox", "for m in self.letters")
        body = [*statements(rng, 8, 2, risky), "        self.letters = inbox[:1]", "        self.i = self.helper(i, j)"]
        text = TEMPLATE.format(helper=helper, body="\n".join(body))
        try:
            compile(text, "", "exec")
        except SyntaxError:
            continue
        return text

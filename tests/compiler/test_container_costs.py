"""What takes constant time on Python's containers does so on compiled ones."""

import pytest

import congest
from congest.compiler.runtime import memory
from tests.engines import agreed, program

#: Each loop takes minutes at half a million items if its step takes linear time.
LOOPS = """
class P(congest.Node):
    k: int = 0

    def output(self):
        k, q, d, total = self.k, collections.deque(), {}, 0
        for i in range(k):
            q.appendleft(i)
            q.append(-i)
            q.extendleft([i, 1])
            q.rotate(1)
            del q[1]
        for i in range(k):
            d[i] = i
        for i in range(k):
            d[-1] = 0
            del d[-1]
            total += (i, i) in d.items()
        for i in range(k // 2):
            keys = iter(d.keys())
            total += d.pop(min(next(keys), next(iter(d))))
        for i in range(k // 2):
            d[-1] = 0
            total += d.popitem()[1] + d.popitem()[0]
        large, small, fixed = set(range(k)), {-1}, frozenset(range(k))
        for i in range(k):
            total += len(small & large) + small.isdisjoint(large) + small.issubset(fixed)
        return {"total": total, "length": len(q), "left": len(d)}
"""
MIXED = """
class P(congest.Node):
    def output(self):
        q, items, d, log = collections.deque([[0]]), [0], {0: [0]}, []
        for i in range(300):
            match self.rng.randrange(12):
                case 0 | 1: q.appendleft([i])
                case 2: q.append([i])
                case 3: q.rotate(self.rng.randrange(-9, 9))
                case 4 if q: del q[self.rng.randrange(len(q))]
                case 5: items.insert(self.rng.randrange(-3, 9), i)
                case 6 if items: log.append(items.pop(self.rng.randrange(len(items))))
                case 7 | 8 | 9: d[self.rng.randrange(20) * 64] = [i]
                case 10 if d: log.append(d.popitem()[0])
                case 11 if d: log.append(d.pop(self.rng.choice([next(iter(d)), self.rng.choice(list(d))]))[0])
        keys = iter(d)
        log.append(next(keys, -1))
        return {"q": [x[0] for x in q], "items": items, "keys": list(keys), "log": log}
"""


def test_no_step_takes_linear_time():
    k = 500_000
    result = congest.run(program(LOOPS), "path:1", engine="compiled", k=k)
    assert (result.total[0], result.length[0], result.left[0]) == (2 * k + k * (k - 1) // 2, 3 * k, 0)


@pytest.mark.parametrize("heap_limit", [memory.FIRST_HEAP_LIMIT, -1])
def test_changes_at_both_ends_agree_with_python(monkeypatch, heap_limit):
    monkeypatch.setattr(memory, "FIRST_HEAP_LIMIT", heap_limit)
    counts, _, columns = agreed(program(MIXED), "path:30")
    assert len(columns) == 5, counts

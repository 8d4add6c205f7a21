"""How each generator is written. The help reads this too."""

_ONE, _TWO, _REAL = r"(\d+)", r"(\d+),(\d+)", r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)"
#: For each: its arguments as the user sees them, and as a pattern.
FORMS = {
    "grid": ("RxC", r"(\d+)x(\d+)"),
    "torus": ("RxC", r"(\d+)x(\d+)"),
    "path": ("N", _ONE),
    "cycle": ("N", _ONE),
    "star": ("N", _ONE),
    "wheel": ("N[,SPOKE]", rf"(\d+)(?:,{_REAL})?"),
    "complete": ("N", _ONE),
    "binary-tree": ("N", _ONE),
    "hypercube": ("D", r"(\d{1,3})"),
    "barbell": ("CLIQUE,PATH", _TWO),
    "lower-bound": ("PATHS,LENGTH", _TWO),
    "tree": ("N", _ONE),
    "gnm": ("N,M", _TWO),
    "gnp": ("N,P", rf"(\d+),{_REAL}"),
    "regular": ("N,D", _TWO),
    "barabasi": ("N,M", _TWO),
    "rmat": ("SCALE", r"(\d{1,3})"),
    "edges": ("U-V[=LENGTH],...", rf"(\d{{1,9}})(?:-(\d{{1,9}})(?:={_REAL})?)?"),
    "rgg": ("N[,DEGREE]", rf"(\d+)(?:,{_REAL})?"),
}
GENERATORS = ", ".join(f"{kind}:{arguments}" for kind, (arguments, _) in FORMS.items())


def is_generator(spec: str) -> bool:
    """Tell whether a GRAPH argument names a generator, well formed or not."""
    return ":" in spec and spec.split(":")[0] in FORMS

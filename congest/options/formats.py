"""The one table of file formats. Recognition, `--format`, the writers and the help all read it."""

from typing import NamedTuple

KONECT_HEADER = rb"%\s*(sym|asym|bip)\s+(\w+)(?:\s*%\s*(\d{1,18})\s)?"


class Format(NamedTuple):
    """Functions are named as "module:function" in `congest.formats`, so that only those needed are imported."""

    title: str
    #: Reads the whole file on one rank. Without one, the format is recognised only to be refused with `advice`.
    read: str | None = None
    #: What the text, or with `raw` the bytes, begin with.
    sign: bytes | None = None
    raw: bool = False
    #: For a format without a sign: reads a file if its content bears the format out, and else returns None.
    try_read: str | None = None
    #: Reads a part on each rank, or returns None if it cannot.
    read_in_parts: str | None = None
    #: Whether `--columns` applies, and whether `--member` does.
    columns: bool = False
    members: bool = False
    #: The endings for which it is written.
    written_as: tuple[str, ...] = ()
    advice: str = ""


def _after(comment: bytes, sign: bytes) -> bytes:
    """Match a sign below any lines that begin as a comment."""
    return rb"(?:\s*+(?:" + comment + rb")[^\r\n]*+)*+\s*" + sign


_XML = rb"\s*(?:(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(?:\[.*?\])?\s*>)\s*)*+"
_NODE = rb"(?:\([^()\r\n]*\)|[^\s{}]+)"
#: Labels may hold blanks, unless those part them.
_TWO_NODES = b"|".join(
    [_NODE + rb"[ \t,;]" + _NODE + rb"[ \t,;]", *(rb"(?:[^%c{}\r\n]++[%c]){2}" % (mark, mark) for mark in b"\t,;|")]
)

#: In the order in which they are tried.
FORMATS = {
    "binary": Format(
        "congest's own",
        sign=rb"\x89congest",
        raw=True,
        read_in_parts="readers.binary:read_in_parts",
        written_as=(".cgr",),
    ),
    "parquet": Format(
        "Parquet",
        "readers.arrow:read",
        b"PAR1",
        True,
        read_in_parts="readers.arrow:read_in_parts",
        columns=True,
        written_as=(".parquet",),
    ),
    "npz": Format(
        "SciPy's .npz",
        "readers.matrices:read_npz",
        rb"(?s)PK\x03\x04.{26}(indices|row|col|coords|offsets|data|format|shape)\.npy",
        True,
    ),
    "archive": Format(
        "zip or tar", "archives:read", rb"(?s)PK\x03\x04|.{257}ustar(\x0000|  \x00)", True, columns=True, members=True
    ),
    "spreadsheet": Format("xlsx or ods", "spreadsheets:read", columns=True, members=True),
    "xls": Format("an Excel 97 workbook", sign=rb"\xd0\xcf\x11\xe0", raw=True, advice="Save it as .xlsx or .csv."),
    "pickle": Format(
        "a pickle",
        sign=rb"\x80[\x02-\x05][\x95c}\]]",
        raw=True,
        advice="Unpickle it, and pass the object to congest.load.",
    ),
    "lfs": Format(
        "a Git LFS pointer",
        sign=rb"version https://(git-lfs|hawser)",
        advice="Run `git lfs pull` to get the file itself.",
    ),
    "html": Format("a web page", sign=rb"(?is)" + _XML + rb"<(html|head|body|meta)\b", advice="Download the raw file."),
    "rb": Format(
        "a Rutherford-Boeing or Harwell-Boeing matrix",
        sign=rb"(?i)[^\r\n]*+[\r\n]++[ \d]++[\r\n]++[rcipq][suhzr][ae] [ \d]++[\r\n]++ *\(\d*I",
        advice="Download it as Matrix Market, which SuiteSparse offers too.",
    ),
    "repetita": Format(
        "a REPETITA topology",
        sign=_after(b"#", rb"NODES \d+\s+label x y"),
        advice="Save the table below its line EDGES as a file, and pass --columns src,dest,weight.",
    ),
    "rocketfuel": Format(
        "a Rocketfuel map",
        sign=_after(b"#", rb"\d+[ \t]+@[^\r\n(]*\(\d+\)[\s&\d]*->"),
        advice="Write each router and its neighbours in <> on a line, and pass --format adjlist.",
    ),
    "mtx": Format(
        "Matrix Market", "readers.matrices:read_market", rb"(?i)\s*%%? ?Matrix ?Market", written_as=(".mtx",)
    ),
    "gexf": Format("GEXF", "readers.xml:read_gexf", rb"(?s)" + _XML + rb"<(\w+:)?gexf\b", columns=True),
    "graphml": Format(
        "GraphML",
        "readers.xml:read_graphml",
        rb"\s*<(\?xml|!DOCTYPE|!--|graphml)",
        columns=True,
        written_as=(".graphml",),
    ),
    "tntp": Format("TNTP", "readers.instances:read_tntp", _after(b"~", rb"<NUMBER OF \w+>"), columns=True),
    "konect": Format("KONECT", "readers.edge_table:read_konect", rb"\s*" + KONECT_HEADER, columns=True),
    "pajek": Format(
        "Pajek",
        "readers.pajek:read",
        rb"(?i)"
        + _after(b"%", rb"\*(network|vertices|partition|vector|cluster|permutation|description)\b")
        + rb"|(?:[^\r\n]*+[\r\n]++){1,400}?[ \t]*+\*vertices[ \t]+\d+(?:[ \t]+\d+)?[ \t]*[\r\n]",
        columns=True,
        members=True,
    ),
    "gml": Format(
        "GML", "readers.gml:read", _after(rb"#|(?i:creator|version|comment)\b", rb"graph\s*\["), columns=True
    ),
    "dimacs": Format(
        "DIMACS or PACE", "readers.dimacs:read", _after(b"[c#%]", rb"p[ \t]+[A-Za-z]+[ \t]+\d+[ \t]+\d+\s")
    ),
    "stp": Format(
        "SteinLib",
        "readers.instances:read_steinlib",
        rb"(?i)" + _after(b"#", rb"(33D32945|SECTION[ \t]+(Graph|Comments?)\s)"),
    ),
    "tsplib": Format(
        "a TSPLIB file",
        sign=rb"(?:[ \t]*+[A-Z_]++[ \t]*+:[^\r\n]*+\s++){1,50}(NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION",
        advice="It lists places or distances, and no edges. --positions takes its coordinates.",
    ),
    "gbbs": Format("GBBS's adjacency file", "readers.instances:read_gbbs", rb"\s*(Weighted)?AdjacencyGraph\s"),
    "dl": Format(
        "UCINET's DL", "readers.dl:read", rb"(?i)\s*dl[\s,:]+(n[rcm]?\s*=?\s*\d|format\b|title\b)", members=True
    ),
    "gdf": Format("GDF", "readers.lists:read_gdf", rb"(?i)" + _after(b"#", rb"(node|edge)def>"), columns=True),
    "dot": Format(
        "Graphviz's DOT",
        sign=rb"(?is)(?:\s*+(?:(?://|#)[^\r\n]*+|/\*.*?\*/))*+\s*(strict\s+)?(di)?graph\b\s*(\"[^\"]*\"|[\w.]*)\s*\{",
        advice="Convert it with Graphviz's gv2gml.",
    ),
    "json": Format(
        "node-link JSON or JSON Lines",
        "readers.json:read",
        rb'\s*(\{\s*("[^"]*"\s*:|\})|\[\s*[\[{]|\[\s*[\d"][^\]\r\n]*\]\s*\[)',
        columns=True,
    ),
    "networkx": Format(
        "NetworkX's edge list with dicts or tuples",
        "readers.printed:read",
        _after(b"#", rb"(?:%s)\{('.*)?\}[ \t]*[\r\n]" % _TWO_NODES),
        try_read="readers.printed:try_read",
        columns=True,
    ),
    "graph6": Format(
        "graph6 or sparse6",
        "readers.nauty:read",
        rb">>(graph|sparse)6<<",
        try_read="readers.nauty:try_read",
        members=True,
    ),
    "lgl": Format("LGL", "readers.lists:read_lgl", try_read="readers.lists:try_lgl"),
    "tgf": Format("TGF", "readers.lists:read_tgf", try_read="readers.lists:try_tgf"),
    "sif": Format("SIF", "readers.lists:read_sif", try_read="readers.lists:try_sif"),
    "lad": Format(
        "a LAD file",
        try_read="readers.counted:refuse_lad",
        advice="Put each vertex's number in place of its degree, drop the first line, and pass --format adjlist.",
    ),
    "metis": Format("METIS", "readers.metis:read", try_read="readers.metis:try_read", written_as=(".graph", ".metis")),
    "matrix": Format(
        "an adjacency matrix in text", "readers.text_matrix:read", try_read="readers.text_matrix:try_read"
    ),
    "adjlist": Format("an adjacency list", "readers.adjacency:read", try_read="readers.adjacency:try_read"),
    "edges": Format(
        "an edge list or CSV",
        "readers.edge_table:read",
        try_read="readers.counted:try_read",
        read_in_parts="readers.edge_table:read_in_parts",
        columns=True,
        written_as=(".csv", ".edges", ".edgelist", ".txt"),
    ),
}
READ = [name for name, format in FORMATS.items() if not format.advice]
ALIASES = dict.fromkeys(["csv", "tsv", "edgelist", "snap"], "edges") | dict.fromkeys(["xlsx", "ods"], "spreadsheet")
ALIASES |= {"matrix-market": "mtx", "sparse6": "graph6", "zip": "archive", "tar": "archive", "jsonl": "json"}
#: The format for each ending that is written.
WRITTEN = {suffix: name for name, format in FORMATS.items() for suffix in format.written_as}

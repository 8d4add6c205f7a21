"""The two floods of examples/, with figures for a sweep to draw."""

import sys
from pathlib import Path

import numpy as np

import congest

sys.path.append(str(Path(__file__).resolve().parents[2] / "examples"))

from flood import Flood
from reliable_flood import ReliableFlood


def measure(net, result):
    hops, true = (np.array(column, float) for column in (result.hops, net.run(Flood).hops))
    result.figures["reached"] = net.stats.sum(~np.isnan(hops)) / net.n
    result.figures["right"] = net.stats.sum(hops == true) / net.n


plain = congest.Protocol("plain", Flood, measure=measure, quality=["reached", "right"])
acknowledging = congest.Protocol("acknowledging", ReliableFlood, measure=measure, quality=["reached", "right"])

import inspect

import congest
from algorithms import cluster

parameters = inspect.signature(cluster).parameters.values()
defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
net = congest.Network(congest.load("grid:6x7"), seed=1)
result = cluster.run(net, beta=0.3, **defaults)
print(net.counts)
print(*result.center)

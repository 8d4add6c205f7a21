import networkx as nx
from algorithms import cluster

result = cluster(nx.karate_club_graph(), beta=0.5, seed=1, verify=True)
print(result.rounds, result.center)
print(result.to_pandas().head())

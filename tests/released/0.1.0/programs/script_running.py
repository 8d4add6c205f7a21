import congest
from algorithms import hopset, paths, spanner

graph = congest.load("grid:40x40", weights="uniform:1,5")
thin = spanner(graph, k=3)
print(thin.stretch_bound, thin.rounds, thin.to_scipy().nnz // 2)

shortcuts = hopset(graph, eps=0.1, method="thorup-zwick")
answer = paths(graph, source=[0, 820], eps=0.1, hopset=shortcuts)
answer.write("distances.parquet")
print(answer)

import networkx as nx
import numpy as np
from scipy.sparse.linalg import cg

from algorithms import tree

graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
laplacian = nx.laplacian_matrix(graph).astype(float)
demand = laplacian @ np.arange(900.0)
voltage, status = cg(laplacian, demand, M=tree(graph).preconditioner())
print(status, np.abs(laplacian @ voltage - demand).max())

"""Side tables give the positions of a graph, or the inputs of a protocol. They are read as its edge tables are."""

# A million vertices, five million edges and a million pairs. The first run generates them.
generate:
  kind: random-dag
  folder: ../out/million-data
  vertices: 1000000
  edges: 5000000
  pairs: 1000000
edges:
  path: ../out/million-data/edges.parquet
output: ../out/million
queries:
  pairs:
    path: ../out/million-data/pairs.parquet

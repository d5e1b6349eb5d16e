# docs/guides/parts.md explains this job. Its data is made up.
edges:
  path: parts/structure.csv
  source: assembly
  target: component
vertices:
  path: parts/items.csv
  id: item
output: ../../out/parts
queries:
  to-buy:
    kind: rollup
    factor: quantity
    sources: {where: kind = 'product'}
    targets: {where: kind = 'bought'}
  where-used:
    kind: closure
    sources: [tube, spoke]
    targets: {where: kind = 'product'}
    direction: backward

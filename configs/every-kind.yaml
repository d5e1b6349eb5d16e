# The example's graph, with every kind of query. docs/queries.md explains them.
edges:
  path: data/dependencies.csv
  source: package
  target: depends_on
  weight: build_minutes
output: ../out/every-kind
queries:
  why:                    # Does A depend on B, and through what?
    path: data/questions.csv
    witness: true
  nearby:                 # ... within two steps?
    path: data/questions.csv
    max_hops: 2
  cheapest:               # What is the lightest route?
    kind: distance
    path: data/questions.csv
    witness: true
  shop-tree:              # What does the shop need, and how far down is each?
    kind: traverse
    sources: [shop]
    weighted: false
  affected:               # What does a change to these affect?
    kind: closure
    sources: [crypto, orm]
    direction: backward
  dependents:             # How many packages depend on each?
    kind: count
    direction: backward
  why-affected:           # What do any of these affect, and through what?
    kind: traverse
    sources: [crypto, orm]
    direction: backward
    nearest: true
    witness: true
    weighted: false
  between:                # What lies between the shop and tls?
    kind: subgraph
    sources: [shop]
    targets: [tls]
  direct:                 # The dependencies that no others imply
    kind: reduction
  entries:                # Through which of its own dependencies does each application get crypto?
    kind: closure
    sources: [shop, admin]
    targets: [crypto]
    via: true
  cuts:                   # Which one package, if it went, would cut them off from the most of these?
    kind: chokepoints
    sources: [shop, admin]
    targets: [tls, schema, charts]
  shared:                 # Which are the first packages that both of a pair need?
    kind: common
    path: data/questions.csv
  ways:                   # By how many paths does the shop need each package? `avoid` cuts the two cycles
    kind: rollup
    sources: [shop]
    avoid: [orm, logging]
  slowest:                # What is the longest chain of builds below the shop?
    kind: traverse
    sources: [shop]
    avoid: [orm, logging]
    longest: true
    witness: true

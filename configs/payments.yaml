# Made-up payments. With `time`, a path must go forward in time. docs/queries.md explains the keys.
edges:
  path: data/payments.csv
  source: payer
  target: payee
  time: paid_at
output: ../out/payments
queries:
  from-the-mill:          # Where can its money have gone, when, and how?
    kind: traverse
    sources: [mill]
    witness: true
  into-holding:           # Who can have funded it in the first week of March?
    kind: closure
    sources: [holding]
    direction: backward
    start: 2024-03-01 00:00:00Z
    end: 2024-03-07 23:59:59Z
  circuit:                # The payments between the two, whatever their order
    kind: subgraph
    sources: [mill]
    targets: [holding]
    timed: false

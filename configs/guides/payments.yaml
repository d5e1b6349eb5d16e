# docs/guides/payments.md explains this job. Its data is made up.
edges:
  path: payments/transfers.csv
  time: booked
output: ../../out/following-payments
queries:
  where-to:
    kind: traverse
    sources: [mill]
    follow: amount >= 1000
    max_wait: 7d
    witness: [amount]
  round-trips:
    path: payments/transfers.csv
    sql: SELECT DISTINCT from_account AS source, from_account AS target FROM input
    min_hops: 1
    witness: true

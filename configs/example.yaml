# A made-up shop and the packages it depends on. Which package pulls in which?
edges:
  path: data/dependencies.csv
  source: package
  target: depends_on
output: ../out/example
queries:
  questions:
    path: data/questions.csv

# docs/guides/releases.md explains this job. Its data is made up.
edges:
  path: releases/commits.txt
  format: adjacency
  ids: text
tables:
  refs: {path: releases/refs.txt, columns: [name, commit]}
output: ../../out/releases
queries:
  has-the-fix:
    sql: SELECT name, commit AS source, '54c7a19' AS target FROM refs WHERE name LIKE 'v%' ORDER BY name
  merge-bases:
    kind: common
    sql: >
      SELECT a.name AS branch, b.name AS other, a.commit AS source, b.commit AS target
      FROM refs a JOIN refs b ON a.name < b.name
      WHERE a.name NOT LIKE 'v%' AND b.name NOT LIKE 'v%'
      ORDER BY branch, other

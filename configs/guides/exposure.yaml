# docs/guides/exposure.md explains this job. Its data is made up.
edges:
  path: exposure/bom.json
vertices:
  path: exposure/bom.json
tables:
  components: {path: exposure/bom.json, table: vertices}
output: ../../out/exposure
queries:
  exposed:
    kind: traverse
    sources: &applications
      where: type = 'application'
    targets: &flawed
      path: exposure/advisories.csv
      sql: SELECT id, advisory, cvss FROM input JOIN components USING (purl)
      keep: [advisory, cvss]
    witness: true
    changes: true
  to-upgrade:
    kind: closure
    sources: *applications
    targets: *flawed
    via: true

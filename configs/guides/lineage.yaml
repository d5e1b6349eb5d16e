# docs/guides/lineage.md explains this job. Its data is made up.
edges:
  path: lineage/manifest.json
tables:
  last_run: {path: lineage/run_results.json}
vertices:
  path: lineage/manifest.json
  sql: >
    WITH results AS (SELECT unnest(results, max_depth := 2) FROM last_run)
    SELECT input.*, coalesce(execution_time, 0) AS seconds
    FROM input LEFT JOIN results ON id = unique_id
  label: name
output: ../../out/lineage
queries:
  personal-data:
    kind: traverse
    sources: {where: "list_contains(tags, 'pii')"}
    avoid: {where: "list_contains(tags, 'masks')"}
    targets: {where: resource_type = 'exposure'}
    witness: true
  critical-path:
    kind: traverse
    longest: true
    weight: seconds
    nearest: true
    targets: {where: resource_type = 'exposure'}
    witness: true

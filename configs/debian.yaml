# Which of Debian's applications reach a flawed package, by what path, and what is new since the last run?
#
#   apt-cache dumpavail > configs/data/Packages
#   make run CONFIG=configs/debian.yaml
#
# The flaws are examples from the CVE list. They say nothing about the versions that Debian ships.
tables:
  lines:                  # The list is a paragraph for each package, with a `Field: value` on each line
    path: data/Packages
    format: csv
    delimiter: '\x01'
    quote: none
    escape: none
    header: false
    comments: false
    trim: false
    columns: [line]
  fields:
    sql: >
      WITH numbered AS (SELECT line, row_number() OVER () AS place FROM lines)
      SELECT
        last_value(CASE WHEN starts_with(line, 'Package: ') THEN line[10:] END IGNORE NULLS) OVER (ORDER BY place) AS package,
        split_part(line, ': ', 1) AS field,
        line[strpos(line, ': ') + 2:] AS value
      FROM numbered
      WHERE regexp_matches(line, '^(Package|Section|Maintainer|Pre-Depends|Depends|Recommends): ')
edges:                    # Each alternative of `a | b` counts as a dependency
  sql: >
    SELECT package AS source, unnest(regexp_extract_all(value, '(?:^|[,|] )([^ ,:]+)', 1)) AS target, field AS relation
    FROM fields WHERE field IN ('Pre-Depends', 'Depends', 'Recommends')
vertices:
  sql: >
    SELECT package AS id,
      max(value) FILTER (field = 'Section') AS section,
      max(value) FILTER (field = 'Maintainer') AS maintainer
    FROM fields GROUP BY package
output: ../out/debian
queries:
  exposed:                # With the packages that are only recommended
    kind: traverse
    sources: &applications
      where: section IN ('editors', 'games', 'graphics', 'mail', 'sound', 'video', 'web')
      keep: [maintainer]
    targets: &flawed
      path: data/flaws.csv
      id: package
      keep: [flaw]
    witness: [relation]
    changes: true
  exposed-for-sure:       # Without them
    kind: traverse
    sources: *applications
    targets: *flawed
    follow: relation <> 'Recommends'
    witness: [relation]
    changes: true

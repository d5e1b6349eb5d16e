# Small inputs that are easy to misread, for test_misreadings.py.
#
# files:   by name, as text or as Parquet's columns. The first is the edges, unless `edges` has a path.
# graph:   the edges as source>target, and each vertex that has none. `refused` if there is no way to read it.
# says:    a pattern for the warning or the refusal. Without it, the run must be silent and right.
# remedy:  keys for `edges`. The message must name one, and with them the run must be silent and right.
# warns:   in place of `says`, for a warning about the data, which `strict` passes.
# offer:   in place of `remedy`, the key of the first remedy in the message, which is then taken as it is printed.

query has the edge columns in another order:
  files: {e.parquet: {parent: [a, b], child: [b, c]}, q.parquet: {child: [c], parent: [a]}}
  query: {path: q.parquet}
  reachable: [true]
query follows the configured columns:
  files: {e.csv: "child,parent\nb,a\nc,b\n", q.csv: "child,parent\nc,a\n"}
  edges: {source: parent, target: child}
  query: {path: q.csv}
  reachable: [true]
target column first:
  files: {e.parquet: {dst_id: [b, c], src_id: [a, b]}}
  graph: a>b b>c
target column first in text:
  files: {e.csv: "ToNodeId,FromNodeId\n2,1\n3,2\n"}
  graph: 1>2 2>3
weight taken as target:
  files: {e.parquet: {source: [1, 2], weight: [5, 7]}}
  says: named like a weight
  remedy: {source: source, target: weight}
  graph: 1>5 2>7
wide without header:
  files: {e.csv: "2,Bo,1\n3,Cy,1\n4,Di,2\n"}
  edges: {header: false}
  graph: 2>1 3>1 4>2
  says: columns
  remedy: {columns: [id, name, manager], source: id, target: manager}
relation in the middle:
  files: {e.txt: "1 -> 2\n2 -> 3\n3 -> 4\n"}
  graph: 1>2 2>3 3>4
  says: columns
  remedy: {columns: [source, arrow, target]}
pandas index and numbered columns:
  files: {e.csv: ",0,1\n0,5,6\n1,6,7\n"}
  graph: 5>6 6>7
r row names:
  files: {e.txt: "\"from\" \"to\"\n\"1\" \"a\" \"b\"\n\"2\" \"b\" \"c\"\n"}
  graph: a>b b>c
comment is no header:
  files: {e.txt: "% from 2004 to 2008\n1 2 1 1000\n2 3 1 1001\n"}
  graph: 1>2 2>3
arrow comment is no header:
  files: {e.txt: "# source -> target\n1 2 30\n2 3 40\n"}
  graph: 1>2 2>3
header is the last comment:
  files: {e.txt: "# Nodes: 4 Edges: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t4\n"}
  edges: {header: true}
  graph: 1>2 2>3 3>4
header in the first part only:
  files: {p/xaa.csv: "id,src,dst\n100,1,2\n", p/xab.csv: "101,2,3\n102,3,4\n"}
  edges: {path: p}
  graph: 1>2 2>3 3>4
header in a file of its own:
  files: {p/r_0.csv: "1,2\n2,3\n", p/r_1.csv: "3,4\n", p/r_header.csv: ":START_ID,:END_ID\n"}
  edges: {path: p}
  graph: 1>2 2>3 3>4
header word is also an id:
  files: {e.csv: "package,dependency\nweb,cli\ncli,colour\npackage,compat\n"}
  graph: web>cli cli>colour package>compat
  says: header
  remedy: {header: true}
files joined with their headers:
  files: {e.csv: "parent,child\na,b\nparent,child\nb,c\n"}
  graph: a>b b>c
  says: header
  remedy: {columns: [parent, child]}
pandas numbered columns:
  files: {e.csv: "0,1\n5,6\n6,7\n"}
  graph: 5>6 6>7
  says: header
  remedy: {header: true}
count line:
  files: {e.txt: "5 3\n1 2\n2 3\n4 5\n"}
  graph: 1>2 2>3 4>5
  says: skip_rows
  remedy: {skip_rows: 1}
backslash escapes as spark writes them:
  files: {e.csv: "src,dst,note\n1,2,\"pipe 3/4\\\"\"\n2,3,x\n3,4,\"pipe 1/2\\\"\"\n4,5,y\n"}
  graph: 1>2 2>3 3>4 4>5
stray quotes in tsv:
  files: {e.tsv: "src\tdst\tnote\n1\t2\t\"opens\n2\t3\tx\n3\t4\tcloses\"\n4\t5\ty\n"}
  graph: 1>2 2>3 3>4 4>5
  says: quote
  remedy: {quote: none}
tab then spaces:
  files: {e.txt: "% asym posweighted\n1\t2 1 1000\n2\t3 1 1001\n"}
  graph: 1>2 2>3
control a as hive writes it:
  files: {e.txt: "1\u00012\n2\u00013\n"}
  graph: 1>2 2>3
networkx attributes:
  files: {e.edgelist: "1 2 {}\n2 3 {'kind': 'a', 'weight': 2}\n3 4 {'weight': 1}\n"}
  graph: 1>2 2>3 3>4
null word among integers:
  files: {e.csv: "employee,manager\n1,NULL\n2,1\n3,2\n4,NULL\n"}
  edges: {source: manager, target: employee, nulls: keep}
  graph: 1>2 2>3 4
  says: null_values
  remedy: {null_values: ['NULL']}
null word among strings:
  files: {e.csv: "parent,child\n\\N,E1\nE1,E2\n\\N,E3\nE3,E4\n"}
  edges: {source: parent, target: child, nulls: drop}
  graph: E1>E2 E3>E4
  says: null_values
  remedy: {null_values: [\N]}
empty string in parquet:
  files: {e.parquet: {src: ['', a, '', c], dst: [a, b, c, d]}}
  edges: {nulls: drop}
  graph: a>b c>d
  says: null_values
  remedy: {null_values: ['']}
null word hides floats:
  files: {e.csv: "src,dst\n1,NULL\n2,1.0\n3,2.0\n"}
  edges: {nulls: drop}
  graph: 2>1 3>2
  says: null_values|ids
  remedy: {null_values: ['NULL'], ids: integer}
whole numbers with exponents:
  files: {e.csv: "src,dst\n1,1e+05\n100000,2.000000000000000000e+00\n"}
  edges: {ids: integer}
  graph: 1>100000 100000>2
zeros on one side:
  files: {e.csv: "src,dst\n01,2\n02,3\n"}
  graph: 1>2 2>3
  says: ids
  remedy: {ids: integer}
list column:
  files: {e.parquet: {model: [a, b, c, d], depends_on: [[b, c], [c], [], []]}}
  edges: {source: model, target: depends_on}
  graph: a>b a>c b>c d
several ids in a cell:
  files: {e.csv: "id,parents\norg,thing\nplace,thing\nshop,\"org, place\"\ncafe,shop\n"}
  edges: {source: id, target: parents}
  graph: org>thing place>thing shop>org shop>place cafe>shop
  says: split
  remedy: {split: ','}
list saved by pandas:
  files: {e.csv: "model,depends_on\na,\"['b', 'c']\"\nb,['c']\nc,[]\n"}
  edges: {source: model, target: depends_on}
  graph: a>b a>c b>c
  says: list
  remedy: {split: ','}
json lines:
  files: {e.jsonl: "{\"src\":\"a\",\"dst\":\"b\"}\n{\"src\":\"a\",\"dst\":\"c\"}\n"}
  graph: a>b a>c
adjacency list as git prints parents:
  files: {e.txt: "d4 c3 b2\nc3 a1\nb2 a1\na1\nf6\n"}
  graph: d4>c3 d4>b2 c3>a1 b2>a1 f6
  says: adjacency
  remedy: {format: adjacency}
matrix market with one percent sign:
  files: {e.txt: "%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5\n3 2 2\n"}
  graph: 1>2 2>1 2>3 3>2
dimacs edge format:
  files: {e.col: "c x\np edge 3 2\ne 1 2\ne 2 3\n"}
  graph: 1>2 2>1 2>3 3>2
konect says symmetric:
  files: {out.x: "% sym unweighted\n1 2\n2 3\n"}
  graph: 1>2 2>1 2>3 3>2
  says: directed
  remedy: {directed: false}
gephi says undirected:
  files: {e.csv: "Source,Target,Type\na,b,Undirected\nc,b,Undirected\n"}
  graph: a>b b>a b>c c>b
  says: directed
  remedy: {directed: false}
zstandard:
  files: {e.csv.zst: "src,dst\n1,2\n2,3\n"}
  graph: 1>2 2>3
zip:
  files: {e.csv.zip: "src,dst\n1,2\n2,3\n"}
  graph: 1>2 2>3
starts with zero and one:
  files: {e.csv: "0,1\n0,2\n1,2\n2,3\n"}
  graph: 0>1 0>2 1>2 2>3
commas inside ids:
  files: {e.csv: "src,dst\n\"Smith,J\",\"Lee,K\"\n\"Lee,K\",Wu\n"}
  graph: Smith,J>Lee,K Lee,K>Wu

# More of the same kinds
names say which end among further columns:
  files: {e.csv: "amount,to_account,from_account,to_date,from_date\n5,b,a,2,1\n"}
  graph: a>b
a direction at the end of one name turns nothing round:
  files: {e.parquet: {model: [a], derived_from: [b]}}
  graph: a>b
one name hints at the other order:
  files: {e.parquet: {file: [b], source_file: [a]}}
  graph: a>b
  says: against a hint
  remedy: {source: source_file, target: file}
two pairs of usual names:
  files: {e.csv: "source,target,from,to\nweb,x,a,b\n"}
  graph: a>b
  says: two pairs
  remedy: {source: from, target: to}
several pairs that say a direction:
  files: {e.csv: "from_bank,from_account,to_bank,to_account\n1,a,1,b\n"}
  graph: a>b
  says: several parts
  remedy: {source: from_account, target: to_account}
a row counter without a header:
  files: {e.csv: "0,5,6\n1,6,7\n2,7,5\n"}
  graph: 5>6 6>7 7>5
  says: row counter
  remedy: {columns: [row, source, target]}
a weight in the middle:
  files: {e.txt: "1 0.5 2\n2 1.5 3\n"}
  graph: 1>2 2>3
  says: like a weight
  remedy: {columns: [source, weight, target]}
a constant in front:
  files: {e.txt: "7 1 2\n7 2 3\n7 5 1\n"}
  graph: 1>2 2>3 5>1
  says: same in every row
  remedy: {columns: [graph, source, target]}
triples:
  files: {e.tsv: "a\tneeds\tb\nb\tuses\tc\nc\tneeds\ta\na\tuses\tc\n"}
  graph: a>b b>c c>a a>c
  says: relation
  remedy: {columns: [source, relation, target]}
a comment above the ends in the other order:
  files: {e.txt: "# ToNodeId FromNodeId\n2 1\n3 2\n"}
  graph: 1>2 2>3
a comment in words:
  files: {e.txt: "# from A to B\n1 2 7 9\n2 3 8 9\n"}
  graph: 1>2 2>3
every part starts with the same unknown words:
  files: {p/1.csv: "fox,hen\na,b\n", p/2.csv: "fox,hen\nb,c\n"}
  edges: {path: p}
  graph: a>b b>c
a later part follows the order of the first:
  files: {p/1.csv: "dst,src\nb,a\n", p/2.csv: "c,b\n", p/3.tsv: "src\tdst\nc\td\n"}
  edges: {path: p}
  graph: a>b b>c c>d
parts too small to tell by themselves:
  files: {p/1.csv: "a,b\n", p/2.csv: "b,c\n", p/3.csv: "x,y\n"}
  edges: {path: p}
  graph: a>b b>c x>y
joined files with a usual header:
  files: {e.csv: "src,dst\n1,2\nsrc,dst\n2,3\n"}
  graph: 1>2 2>3
  says: stands again
  remedy: {columns: [src, dst], header: true}
row names without quotes:
  files: {e.txt: "from to\n1 a b\n2 b c\n"}
  graph: a>b b>c
  says: row names
  remedy: {columns: [row, from, to]}
pandas' column numbers above words:
  files: {e.csv: "0,1\na,b\nb,c\n"}
  graph: a>b b>c
a count above weighted rows:
  files: {e.txt: "3 2\n1 2 0.5\n2 3 1.5\n"}
  graph: 1>2 2>3
  says: title or a count
  remedy: {skip_rows: 1}
an id that starts with a quoted word:
  files: {e.tsv: "src\tdst\n\"Big\"Al\tb\n"}
  graph: '"Big"Al>b'
  says: closing quote
  remedy: {quote: none}
a field that truly spans lines:
  files: {e.csv: "src,dst,note\n1,2,\"two\nlines\"\n2,3,x\n"}
  graph: 1>2 2>3
single quotes:
  files: {e.csv: "src,dst\n'a,b',c\n"}
  edges: {quote: "'"}
  graph: a,b>c
backslashes that escape nothing:
  files: {e.csv: "src,dst\nC:\\a,\"b\\\"c\"\n\\N,x\n"}
  edges: {escape: \, null_values: ['\N'], nulls: keep}
  graph: C:\a>b"c x
a quote in a comment:
  files: {e.csv: "# notes\nsrc,dst\n# a,b,\"c\n1,2\n# d\"\n2,3\n"}
  graph: 1>2 2>3
  says: neither rows
  remedy: {quote: none}
pandas' index is no null id:
  files: {e.csv: ",fox,hen\n0,a,b\n1,b,c\n"}
  graph: a>b b>c
a null root:
  files: {e.csv: "parent,child\n,a\na,b\n,c\n"}
  edges: {source: parent, target: child}
  graph: a>b c
  says: null or empty
  remedy: {nulls: keep}
a word for null that is an id:
  files: {e.csv: "src,dst\nNA,ZA\n"}
  graph: NA>ZA
  says: stands for null
  remedy: {null_values: []}
one number spelt in two ways, in Parquet:
  files: {e.parquet: {src: ["1", "2.0"], dst: ["2", "3"]}}
  graph: 1>2 2>3
  says: same number
  remedy: {ids: integer}
versions are no spellings:
  files: {e.csv: "src,dst\n1.1,1.10\n1.10,1.2\n"}
  graph: 1.1>1.10 1.10>1.2
a spreadsheet's rounded id:
  files: {e.csv: "src,dst\n1,1.23457E+11\n"}
  edges: {ids: integer}
  graph: refused
  says: all their digits
awk's rounded id:
  files: {e.csv: "src,dst\n1,1.23457e+06\n"}
  edges: {ids: integer}
  graph: refused
  says: all their digits
an array as PostgreSQL writes it:
  files: {e.csv: "src,dst\n1,\"{2,3}\"\n2,{3}\n4,{}\n"}
  graph: 1>2 1>3 2>3 4
  says: like a list
  remedy: {split: ","}
an array as NumPy prints it:
  files: {e.csv: "src,dst\na,['b' 'c']\n"}
  graph: a>b a>c
  says: like a list
  remedy: {split: space}
names in brackets are no list:
  files: {e.csv: "src,dst\n[dbo].[a],[dbo].[b]\n"}
  graph: '[dbo].[a]>[dbo].[b]'
lists at both ends:
  files: {e.parquet: {src: [[a, b], [], [e], null], dst: [[c, d], [x], null, []]}}
  graph: a>c a>d b>c b>d x e
json lines of mixed types, with lists and dates:
  files: {e.json: "{\"to\": [1, \"x\"], \"from\": \"2024-01-01\"}\n\n{\"from\": 1, \"to\": \"x\"}\n"}
  graph: 2024-01-01>1 2024-01-01>x 1>x
json that is one array:
  files: {e.json: "[{\"src\":\"a\",\"dst\":\"b\"},\n{\"src\":\"b\",\"dst\":\"c\"}]\n"}
  graph: a>b b>c
dot:
  files: {e.dot: "digraph G {\na -> b\n}\n"}
  graph: refused
  says: DOT
an adjacency list whose first line is its longest:
  files: {e.txt: "1 2 3\n2 3\n3 4\n"}
  graph: 1>2 1>3 2>3 3>4
  says: adjacency
  remedy: {format: adjacency}
an adjacency list with colons and commas:
  files: {e.txt: "a: b, c\nb:\nd:\n"}
  edges: {format: adjacency}
  graph: a>b a>c d
snap says undirected:
  files: {e.txt: "# Undirected graph: x.txt\n# FromNodeId\tToNodeId\n1\t2\n"}
  graph: 1>2 2>1
  says: undirected
  remedy: {directed: false}
gephi mixes both:
  files: {e.csv: "Source,Target,Type\na,b,Directed\nc,b,Undirected\n"}
  graph: a>b c>b
  says: both directed and undirected
  remedy: {directed: true}
bzip2:
  files: {e.csv.bz2: "src,dst\n1,2\n"}
  graph: 1>2
xz:
  files: {e.tsv.xz: "a b\tc\nc\td\n"}
  graph: a·b>c c>d
a chain with weights:
  files: {e.txt: "0 1 3\n1 2 1\n2 3 2\n3 4 5\n4 5 1\n5 6 2\n"}
  graph: 0>1 1>2 2>3 3>4 4>5 5>6
a star:
  files: {e.txt: "1 0\n2 0\n3 0\n4 0\n5 0\n"}
  graph: 1>0 2>0 3>0 4>0 5>0
unknown words above integers:
  files: {e.csv: "citing,cited\n1,2\n"}
  graph: 1>2
a row that starts like a comment:
  files: {e.csv: "# exported\nnote,src,dst\n# 1 seller,a,b\n"}
  graph: a>b
  says: comment or a row
  remedy: {comments: false}
parts with their unknown names in either order:
  files: {p/1.csv: "fox,hen\n1,2\n", p/2.csv: "hen,fox\n3,2\n", p/3.csv: "cat,dog\n3,4\n"}
  edges: {path: p}
  graph: 1>2 2>3 3>4
column words in a file of their own:
  files: {p/a.csv: "a,b\nb,c\n", p/names.csv: "parent,child\n"}
  edges: {path: p}
  graph: a>b b>c
a time in front:
  files: {e.txt: "1082040961 1 2\n1082155839 2 3\n1082414391 3 1\n"}
  graph: 1>2 2>3 3>1
  says: far larger
  remedy: {columns: [time, source, target]}
source says where the data are from:
  files: {e.parquet: {source: [web, web, web], target: [b, c, a], user: [a, b, c]}}
  graph: a>b b>c c>a
  says: same in every row
  remedy: {source: user, target: target}
a column says that no edge is directed:
  files: {e.parquet: {src: [1], dst: [2], directed: [false]}}
  graph: 1>2 2>1
  says: undirected
  remedy: {directed: false}
a delimiter that is never guessed:
  files: {e.txt: "1:2\n2:3\n"}
  graph: refused
  says: too few columns.*delimiter
the source column is missing, and a time is left:
  files: {e.parquet: {target: [b], day: [monday]}}
  graph: monday>b
  says: named like a time
  remedy: {source: day, target: target}

# Prose in a row is no header
memos with from and to:
  files: {e.csv: "from_acct,to_acct,memo\n1,2,Transfer from savings to card\n2,3,Transfer from card to loan\n3,4,Transfer from loan to savings\n"}
  graph: 1>2 2>3 3>4
one such memo:
  files: {e.csv: "from_acct,to_acct,memo\n1,2,rent\n2,3,moved from savings to checking\n3,4,gift\n4,5,rent\n"}
  graph: 1>2 2>3 3>4 4>5
such reasons in a query file:
  files: {e.csv: "src,dst\n1,2\n2,3\n", q.csv: "from_acct,to_acct,reason\n1,3,trace from payer to shop\n3,1,trace from shop to payer\n"}
  query: {path: q.csv}
  reachable: [true, false]
such memos with no header and no suffix:
  files: {e.txt: "1;2;copy source to target\n2;3;copy target to source\n"}
  graph: 1>2 2>3
the usual names in the memo of the first row:
  files: {e.txt: "1\t2\tid;source;target\n2\t3\trent\n3\t4\tgift\n"}
  graph: 1>2 2>3 3>4
such memos between tabs:
  files: {e.txt: "a\tb\tsent from x to y\nb\tc\tsent from y to z\n"}
  graph: a>b b>c
such a memo below a title, in a field that spans lines:
  files: {e.csv: "Payments of May\nfrom_acct,to_acct,memo\n1,2,\"rent\nmoved from a to b\"\n2,3,x\n"}
  graph: 1>2 2>3
the usual names as values in a row:
  files: {e.csv: "from_node,to_node,a,b\nx,y,p,q\ny,z,source,target\n"}
  graph: x>y y>z
prose after ids between spaces:
  files: {e.txt: "a b rent\nb c gift\nc d from x to y\n"}
  graph: refused
  says: does not have the 3 fields

# Another pair of columns looks as much like ids
dates of validity:
  files: {e.csv: "assembly,component,effective_from,effective_to\nbike,wheel,2020-01-01,9999-12-31\nwheel,spoke,2020-06-01,9999-12-31\n"}
  graph: bike>wheel wheel>spoke
  says: hold times
  remedy: {source: assembly, target: component}
dates under usual names:
  files: {e.csv: "who,boss,from,to\nann,bo,2020-01-01,2021-01-01\nbo,cy,2020-06-01,2022-01-01\n"}
  graph: ann>bo bo>cy
  says: hold times
  remedy: {source: who, target: boss}
currencies:
  files: {e.parquet: {payer: [a, b], payee: [b, c], from_currency: [EUR, USD], to_currency: [USD, GBP]}}
  graph: a>b b>c
  says: as much like ids
  remedy: {source: payer, target: payee}
banks without their accounts:
  files: {e.csv: "From Bank,Account,To Bank,Account.1\n10,A1,11,B1\n11,B2,12,C1\n"}
  graph: 10/A1>11/B1 11/B2>12/C1
  says: both parts
  remedy: {source: [From Bank, Account], target: [To Bank, Account.1]}
banks whose accounts have one name:
  files: {e.csv: "From Bank,Account,To Bank,Account\n10,A1,11,B1\n11,B2,12,C1\n12,C2,10,A3\n"}
  graph: A1>B1 B2>C1 C2>A3
  says: two names
  remedy: {columns: [a, source, b, target], header: true}
currencies in front, with no header:
  files: {e.csv: "EUR,USD,ann,bo\nUSD,EUR,bo,cy\nEUR,USD,cy,di\n"}
  graph: ann>bo bo>cy cy>di
  says: as much like ids
  remedy: {source: weight, target: column_4}
a key in front:
  files: {e.txt: "901 1 2\n417 2 3\n655 3 1\n"}
  graph: 1>2 2>3 3>1
  says: shares no id
  remedy: {columns: [key, source, target]}
rows that all make one edge:
  files: {e.csv: "bank,wire,1,2\nbank,wire,2,3\nbank,wire,3,4\n"}
  edges: {header: false}
  graph: 1>2 2>3 3>4
  says: columns
  remedy: {columns: [a, b, source, target]}
downstream first:
  files: {e.parquet: {downstream: [b, c], upstream: [a, b]}}
  graph: a>b b>c
  says: against a hint
  remedy: {source: upstream, target: downstream}
callee first:
  files: {e.csv: "callee_id,caller_id\n2,1\n3,2\n"}
  graph: 1>2 2>3
  says: against a hint
  remedy: {source: caller_id, target: callee_id}
a Hive folder that holds one end, and no header:
  files: {p/src=1/part-0.csv: "2,5\n", p/src=2/part-0.csv: "3,6\n"}
  edges: {path: p}
  graph: 1>2 2>3
  says: its folder gives 'src'
  remedy: {columns: [dst, w], source: src, target: dst}
a Hive folder that holds a day, and no header:
  files: {p/day=1/part-0.csv: "1,2\n", p/day=2/part-0.csv: "2,3\n"}
  edges: {path: p}
  graph: 1>2 2>3

# No list of edges
two long rows:
  files: {e.txt: "0 1 2 3 4 5\n1 2 3 4 5 6\n"}
  graph: 0>1 1>2
  says: transpose
  remedy: {source: source, target: target}
a matrix of zeros and ones:
  files: {e.txt: "0 1 0\n0 0 1\n1 0 0\n"}
  graph: 0>1 0>0 1>0
  says: matrix
  remedy: {source: source, target: target}
a matrix of distances:
  files: {e.csv: "0,4,7\n4,0,2\n9,2,0\n"}
  graph: 0>4 4>0 9>2
  says: matrix
  remedy: {source: source, target: target}
a matrix from pandas:
  files: {e.csv: ",a,b,c\na,0,1,0\nb,0,0,1\nc,0,0,0\n"}
  graph: refused
  says: matrix
a matrix from R:
  files: {e.txt: "\"a\" \"b\"\n\"a\" 0 1\n\"b\" 0 0\n"}
  graph: refused
  says: matrix
three weighted edges are no matrix:
  files: {e.txt: "1 2 5\n2 3 7\n3 1 2\n"}
  graph: 1>2 2>3 3>1
printed tuples:
  files: {e.txt: "('a', 'b')\n('b', 'c')\n('a', 'c')\n"}
  graph: a>b b>c a>c
  says: marks around them
  offer: sql
statements with a semicolon:
  files: {e.txt: "a: b\nb: c\na: c\n"}
  graph: a>b b>c a>c
  says: marks around them
  offer: sql

# A line that is unlike the others
a rule of dashes below the header:
  files: {e.txt: "src  dst\n---  ---\na    b  \nb    c  \n"}
  graph: a>b b>c
a rule as psql draws it:
  files: {e.txt: " src | dst\n-----+-----\n a   | b\n b   | c\n"}
  graph: a>b b>c
psql's count of rows:
  files: {e.txt: "src dst\na b\nb c\n(2 rows)\n"}
  graph: a>b b>c
  says: rows\)' looks like a count
  offer: where
a count of rows with too few fields:
  files: {e.txt: "src|dst\na|b\nb|c\n(2 rows)\n"}
  graph: refused
  says: a count of rows, so remove it
a totals row:
  files: {e.csv: "src,dst,w\n1,2,5\n2,3,6\nTotal,,11\n"}
  edges: {weight: w}
  graph: 1>2 2>3
  says: looks like a totals row
  offer: where
a totals row that would be a vertex:
  files: {e.csv: "src,dst,w\na,b,5\nb,c,6\n,Grand Total,11\n"}
  edges: {nulls: keep}
  graph: a>b b>c
  says: looks like a totals row
  offer: where
a totals row with no label:
  files: {e.parquet: {src: [a, b, null], dst: [b, c, null], w: [5, 6, 11]}}
  graph: a>b b>c
  says: totals row
  remedy: {nulls: drop}
a total that is a vertex:
  files: {e.csv: "src,dst\nprice,total\ntotal,report\n"}
  graph: price>total total>report
a first id that starts with a comment's mark:
  files: {e.csv: "% of plan,bonus\nbonus,pay\nbase,pay\nbonus,tax\n"}
  graph: '%·of·plan>bonus bonus>pay base>pay bonus>tax'
  says: comment or a row
  remedy: {comments: false}
words above ids of one pattern:
  files: {e.csv: "term,broader\nHP:0000002,HP:0000001\nHP:0000003,HP:0000001\nHP:0000004,HP:0000001\nHP:0000005,HP:0000002\nHP:0000006,HP:0000002\nHP:0000007,HP:0000002\n"}
  graph: HP:0000002>HP:0000001 HP:0000003>HP:0000001 HP:0000004>HP:0000001 HP:0000005>HP:0000002 HP:0000006>HP:0000002 HP:0000007>HP:0000002

# Warnings about the data
id spaces in Neo4j's header:
  files: {e.csv: ":START_ID(Author),:END_ID(Book)\n1,2\n2,3\n"}
  graph: Author:1>Book:2 Author:2>Book:3
  warns: ids of 'Author'
  offer: sql
id spaces in LDBC's header, named by the config:
  files: {e.csv: "Person.id|Post.id|w\n1|2|5\n"}
  edges: {source: Person.id, target: Post.id, weight: w}
  graph: Person:1>Post:2
  warns: ids of 'Person'
  offer: sql
one id space at both ends:
  files: {e.csv: ":START_ID(Author),:END_ID(Author)\n1,2\n"}
  graph: 1>2
pgRouting's reverse cost:
  files: {e.csv: "id,source,target,cost,reverse_cost\n1,1,2,5,5\n2,2,3,-1,4\n3,3,4,2,-1\n"}
  graph: 1>2 2>1 3>2 3>4
  warns: reverse_cost
  offer: sql
OpenStreetMap's one-way streets:
  files: {e.csv: "u,v,oneway\n1,2,yes\n2,3,no\n3,4,-1\n4,5,\n"}
  edges: {source: u, target: v}
  graph: 1>2 2>3 3>2 4>3 4>5 5>4
  warns: oneway
  offer: sql
a flag for two ways:
  files: {e.parquet: {src: [a, b], dst: [b, c], isBidirectional: [true, false]}}
  graph: a>b b>a b>c
  warns: isBidirectional
  offer: sql
a table in two letter cases:
  files: {e.csv: "src,dst\nraw.Orders,Sales.Clean\nsales.clean,bi.Report\n"}
  graph: raw.orders>sales.clean sales.clean>bi.report
  warns: "'Sales.Clean' and 'sales.clean'"
  offer: sql
a padded id in Parquet:
  files: {e.parquet: {src: [a, "b  "], dst: [b, c]}}
  graph: a>b b>c
  warns: spaces at their ends
  offer: sql
an id that ends in a line break:
  files: {e.parquet: {src: [a, "b\r\n"], dst: [b, c]}}
  graph: a>b b>c
  warns: spaces at their ends
  offer: sql
spaces that are meant:
  files: {e.csv: "src,dst\na,b \nb,c\n"}
  edges: {trim: false}
  graph: a>b· b>c
two letter cases in a list, and beyond ASCII:
  files: {e.parquet: {src: [a, É], dst: [[é], [c]]}}
  graph: a>é é>c
  warns: letter case
  offer: sql
two letter cases in the rows of a statement:
  files: {e.csv: "a,b\nx,Y\ny,z\n"}
  edges: {sql: "SELECT a AS src, b AS dst FROM input; "}
  graph: x>y y>z
  warns: letter case
  offer: sql

# Backslashes. Spark escapes only inside quotes, and COPY's text format everywhere
Spark's backslashes outside quotes:
  files: {e.csv: "src,dst,note\n\\\\srv\\a,b,x\nb,c,\"3/4\\\" pipe\"\n"}
  graph: \\srv\a>b b>c
Spark's field that ends in a backslash:
  files: {e.csv: "src,dst,note\na,b,C:\\tmp\\\nb,c,x\nc,d,\"3/4\\\" pipe\"\n"}
  graph: a>b b>c c>d
the same, with the escape said:
  files: {e.csv: "src,dst,note\na,C:\\tmp\\,x\nc,\"d\\\\e,\\\"\",y\n"}
  edges: {escape: \}
  graph: a>C:\tmp\ c>d\e,"
Python's backslashes, which are doubled everywhere:
  files: {e.csv: "src,dst\nCORP\\\\u1,\"a,\\\"b\"\n"}
  graph: CORP\u1>a,"b
PostgreSQL's doubled backslashes:
  files: {e.tsv: "src\tdst\nCORP\\\\u1\tCORP\\\\u2\nCORP\\\\u2\tCORP\\\\u3\n"}
  graph: CORP\u1>CORP\u2 CORP\u2>CORP\u3
  says: in pairs
  remedy: {escape: \}
the names of shares are not doubled:
  files: {e.tsv: "src\tdst\n\\\\srv\\a\t\\\\srv\\b\n"}
  graph: \\srv\a>\\srv\b

# Clean files
a composite of a number and a text:
  files: {e.csv: "bank,account,to_bank,to_account,kind\n1,A-1,2,A-2,wire\n2,A-2,3,A-3,wire\n3,A-3,1,A-1,fee\n", q.csv: "bank,account,to_bank,to_account\n1,A-1,3,A-3\n"}
  edges: {source: [bank, account], target: [to_bank, to_account], where: "kind = 'wire'"}
  query: {path: q.csv}
  reachable: [true]
amounts as an accountant types them:
  files: {e.csv: "src,dst,amount\na,b,\"$1,250.75\"\nb,c,$12.50\n"}
  edges: {weight: amount, decimal: "."}
  graph: a>b b>c
amounts in two currencies:
  files: {e.csv: "src,dst,amount\na,b,$5\nb,c,€7\n"}
  edges: {weight: amount}
  graph: refused
  says: different currencies

# Tables that a statement reads
a statement on a table of words:
  files: {e.csv: "fox,hen\na,b\nc,d\n"}
  edges: {sql: "SELECT hen AS source, fox AS target FROM input"}
  graph: b>a d>c
a statement that keeps a second pair of ends:
  files: {e.csv: "payer,payee,from_currency,to_currency\na,b,EUR,USD\n"}
  edges: {sql: "SELECT * FROM input"}
  graph: a>b
  says: as much like ids
  remedy: {source: payer, target: payee}
a header that only the config names, under a statement:
  files: {e.csv: "fox,hen\na,b\nc,d\n"}
  edges: {sql: "SELECT * FROM input", source: hen, target: fox}
  graph: b>a d>c
a row that holds a word of the statement:
  files: {e.csv: "a,b\nb,source\nsource,weight\n"}
  edges: {sql: "SELECT a.source, a.target FROM input a"}
  graph: a>b b>source source>weight
a first row that holds a word of the statement:
  files: {e.csv: "source,b\nb,c\n"}
  edges: {sql: "SELECT source, target FROM input"}
  graph: source>b b>c

"""What the tests of the file formats ask of a run."""


def graph(project, path, **keys):
    """The edges as `a>b` and the vertices without one, from a run that has no doubt and no warning."""
    run = project.run(strict=True, until="ingest", edges={"path": path, **keys})
    assert run.record["warnings"] == []
    edges = project.edge_list()
    alone = set(project.columns("vertices")["id"]) - {end for edge in edges for end in edge[:2]}
    return {*(">".join(map(str, edge)) for edge in edges), *map(str, alone)}


def refusal(project, path, **keys):
    return project.refusal(strict=True, until="ingest", edges={"path": path, **keys})

"""The tables in an output folder.

Stages build their tables aside, under `.reachline/builds/<token>`. Writing the manifest commits them;
then they are moved into place. Whatever a crash interrupts, the next run's `recover` completes.
"""

from collections.abc import Collection, Iterator
from functools import cached_property

from reachline.pipeline.output.digests import Digests
from reachline.pipeline.output.lock import Confirm
from reachline.pipeline.output.manifest import PRIVATE, Build, Manifest
from reachline.pipeline.output.moves import move_table, replace_table
from reachline.stages.catalog import ON_DEMAND, TABLES
from reachline.stages.shared.rules.errors import BadInput, quote
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.tables.graphs import GRAPHS, StoredGraph
from reachline.stages.shared.tables.parts import Part, is_part_name
from reachline.stages.shared.tables.schema import CHANGES, EDGE_COLUMNS, OF_QUERIES, RESULTS, VERTEX_COLUMNS

STALE = "stale"
MARKER = "STALE.txt"
_FOR_QUERIES = (*ON_DEMAND, EDGE_COLUMNS, VERTEX_COLUMNS)
_MARKER_TEXT = """Reachline: the latest run is still going, or has failed. These tables are from an earlier run,
or are being replaced, and may not match the present config and input:

"""


class Store:
    def __init__(self, output: Location) -> None:
        self.output = output
        self.builds = output / PRIVATE / "builds"
        self.confirm: Confirm = lambda: None  # asked before each change: raises if the run has lost its lock
        self._stamp = self._manifest_stamp()
        self.manifest = Manifest.read(output)

    @cached_property
    def digests(self) -> Digests:
        return Digests(self.output)

    def refresh(self) -> None:
        """Read the manifest again, unless its file is sure to be the one that was read."""
        if (stamp := self._manifest_stamp()) is None or stamp != self._stamp:
            self._stamp, self.manifest = stamp, Manifest.read(self.output)

    def folder_of(self, build: Build, table: str) -> Location:
        aside = self.builds / build.token / table
        if _holds(aside, build.tables[table]):
            return aside
        if build in self.manifest.retired.values() and _holds(self.output / STALE / table, build.tables[table]):
            return self.output / STALE / table
        return self.output / table

    def damage(self, build: Build) -> str | None:
        """What is wrong with the build's files, if anything."""
        for table, parts in build.tables.items():
            folder = self.folder_of(build, table)
            found = folder.children()
            for part in parts:
                if (info := found.pop(part.name, None)) is None:
                    return f"{table}/{part.name} is missing"
                if info["size"] != part.size or self.digests.of(folder / part.name, info) != part.digest:
                    return f"{table}/{part.name} is damaged"
            if extra := [name for name in found if not name.startswith((".", "_"))]:
                return f"{table}/{extra[0]} does not belong to the table"
        return None

    def refuse_to_replace_foreign(self, table: str) -> None:
        place = self.output / table
        for at in (place, place.parent):
            if (info := at.info()) and info["type"] != "directory":
                raise BadInput(f"{at} is a file, where a table must go: move it, or choose another output")
        if foreign := _foreign(place):
            raise BadInput(
                f"{place} holds {quote(foreign[0])}, which Reachline did not write and will not replace: "
                "move it, or choose another output"
            )

    def add(self, stage: str, build: Build) -> None:
        """Keep a finished build, so that a run that is stopped before it publishes can go on from it."""
        self.confirm()
        (self.builds / build.token / "scratch").remove()
        self._remember_digests(build)
        self._commit(Manifest(self.manifest.current, self.manifest.pending | {stage: build}, self.manifest.retired))

    def publish(self, builds: dict[str, Build], waiting: Collection[str] = ()) -> None:
        """Make exactly these builds the published ones. Of the others, those of the `waiting` stages are kept."""
        pending = {stage: build for stage, build in self.manifest.pending.items() if stage in waiting}
        if builds != self.manifest.current or pending != self.manifest.pending:
            self._commit(Manifest(builds, pending, self._retired_by(builds)))
        self._settle()

    def retire_others(self) -> list[str]:
        """Move tables that are not published any more to `stale/`, where nobody takes them for current."""
        current = {table for build in self.manifest.current.values() for table in build.tables}
        retired = []
        for table in self._tables_in(self.output):
            if table in current or _foreign(self.output / table):
                continue
            if table in _FOR_QUERIES or table.startswith(GRAPHS):  # nobody will miss it
                move_table(self.output / table, self.builds / STALE, self.confirm)
            elif not _foreign(self.output / STALE / table):
                move_table(self.output / table, self.output / STALE / table, self.confirm)
                retired.append(table)
        for table in self._tables_in(self.output / STALE):
            if table in current and not _foreign(self.output / STALE / table):
                move_table(self.output / STALE / table, self.builds / STALE, self.confirm)
        self._clear_leftovers()
        return retired

    def unlisted_tables(self) -> list[str]:
        current = {table for build in self.manifest.current.values() for table in build.tables}
        return [table for table in self._tables_in(self.output) if table not in current]

    def recover(self) -> None:
        """Go by the manifest on disk: finish moving what it publishes, and clear what it does not know."""
        self.refresh()
        self._settle()

    def unsettled(self) -> dict[str, Build]:
        """The tables that the manifest publishes, and that may not be in their place yet."""
        builds = self.manifest.current.values()
        waiting = self.builds.children()
        return {
            t: b
            for b in builds
            if b.token in waiting
            for t, parts in b.tables.items()
            if _holds(self.builds / b.token / t, parts)
        }

    def mark_stale(self, tables: Collection[str]) -> None:
        """With no tables, remove the marker."""
        marker = self.output / MARKER
        if tables:
            self.confirm()
            marker.write_bytes(
                (_MARKER_TEXT + "".join(f"{table}\n" for table in tables)).encode(), aside=self.output / PRIVATE
            )
        elif marker.info():
            self.confirm()
            marker.remove()

    def _retired_by(self, builds: dict[str, Build]) -> dict[str, Build]:
        """The tables of changes that are published no more once these builds are, and their results."""
        earlier = self.manifest.retired | self.manifest.current
        changes = [table for build in earlier.values() for table in build.tables if table.startswith(CHANGES)]
        wanted = {*changes, *(RESULTS + table.removeprefix(CHANGES) for table in changes)}
        return {stage: build for stage, build in earlier.items() if stage not in builds and wanted & set(build.tables)}

    def _settle(self) -> None:
        if (moving := self.unsettled()) and not (self.output / MARKER).info():
            self.mark_stale(moving)  # the run removes it, once it has written its record
        for table, build in moving.items():
            self.refuse_to_replace_foreign(table)
            self.confirm()
            replace_table(self.builds / build.token / table, self.output / table, self.confirm)
            self._remember_digests(build, table)
        self._clear_leftovers()

    def _commit(self, manifest: Manifest) -> None:
        self.confirm()
        self._stamp = None
        manifest.write(self.output)
        self.manifest = manifest  # only now: files must never move for a manifest that is not on disk

    def _manifest_stamp(self) -> str | None:
        info = Manifest.location(self.output).info()
        return info["stamp"] if info else "absent"

    def _clear_leftovers(self) -> None:
        for token in self.builds.children().keys() - {build.token for build in self.manifest.pending.values()}:
            self.confirm()
            (self.builds / token).remove()

    def _remember_digests(self, build: Build, published: str | None = None) -> None:
        """What was just written, or copied within an object store, need not be read back."""
        if published and self.output.is_local:
            return  # a renamed folder's files keep their stamps
        for table in [published] if published else build.tables:
            folder = self.output / table if published else self.builds / build.token / table
            found = folder.children()
            for part in build.tables[table]:
                self.digests.remember(folder / part.name, found[part.name], part.digest)

    @staticmethod
    def _tables_in(folder: Location) -> Iterator[str]:
        views = (StoredGraph(name) for name in (folder / GRAPHS.rstrip("/")).children())
        for table in [
            *TABLES,
            *(table for view in views for table in view.tables(TABLES) if table not in TABLES),
            *(prefix + name for prefix in OF_QUERIES for name in (folder / prefix.rstrip("/")).children()),
        ]:
            if any(map(is_part_name, (folder / table).children())):
                yield table


def _holds(folder: Location, parts: list[Part]) -> bool:
    return {part.name for part in parts} <= folder.children().keys()


def _foreign(folder: Location) -> list[str]:
    return [name for name in folder.children() if not is_part_name(name)]

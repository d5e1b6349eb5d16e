"""The real `cudf.read_parquet`, in a process of its own, with only libcudf's read and the device's types faked."""

import pickle
import subprocess
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


@contextmanager
def real_reader():
    """Gives a function from the keywords of `read_parquet` to an Arrow table."""
    lock = threading.Lock()
    with subprocess.Popen([sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:

        def read(keywords):
            with lock:
                pickle.dump(keywords, server.stdin)
                server.stdin.flush()
                answer = pickle.load(server.stdout)
            if isinstance(answer, Exception):
                raise answer
            return answer

        yield read


class _Options(dict):
    """Takes any setter of the builder and of the options."""

    def __getattr__(self, name):
        return lambda *value: self.update({name: value}) or self


def _libcudf_read(options):
    """It checks no checksum, and hands the file's metadata on untouched."""
    (path,), ((groups,),), (names,) = options["source"], options["set_row_groups"], options["set_column_names"]
    file = pq.ParquetFile(path)
    table = file.read_row_groups(groups, names)
    return SimpleNamespace(
        table=table,
        column_names=lambda include_children: table.column_names,
        per_file_user_data=[file.metadata.metadata or {}],
    )


class _Frame:
    def __init__(self, columns):
        self.columns = columns

    from_pylibcudf = classmethod(lambda cls, read: cls({name: read.table[name] for name in read.table.column_names}))
    _data = property(lambda self: {name: SimpleNamespace(dtype=column.type) for name, column in self.columns.items()})
    _columns = property(lambda self: list(self.columns.values()))
    _column_names = property(lambda self: list(self.columns))
    _num_columns = property(lambda self: len(self.columns))

    def __len__(self):
        return len(self._columns[0])

    def __getitem__(self, names):
        return _Frame({name: self.columns[name] for name in names})

    def __setitem__(self, name, column):
        self.columns[name] = column

    def drop(self, columns, inplace):
        self.columns = {name: column for name, column in self.columns.items() if name not in columns}


def _serve():
    import cudf

    builder = SimpleNamespace(builder=lambda source: _Options(source=source))
    reader = SimpleNamespace(ParquetReaderOptions=builder, read_parquet=_libcudf_read)
    vars(cudf.io.parquet).update(
        plc=SimpleNamespace(io=SimpleNamespace(SourceInfo=list, parquet=reader)),
        DataFrame=_Frame,
        RangeIndex=pd.RangeIndex,
        concat=list,
        Index=SimpleNamespace(_from_column=lambda column, name=None: None),
        MultiIndex=SimpleNamespace(from_frame=lambda frame, names: None),
        column_empty=pa.nulls,
        CategoricalDtype=lambda categories, ordered: SimpleNamespace(categories=categories, _codes_dtype=None),
        as_column=lambda code, length, dtype: SimpleNamespace(plc_column=[code] * length),
        ColumnBase=SimpleNamespace(create=lambda codes, dtype: pa.array(dtype.categories).take(codes)),
    )
    while sys.stdin.buffer.peek(1):
        try:
            answer = pa.table(cudf.read_parquet(**pickle.load(sys.stdin.buffer)).columns)
        except Exception as error:
            answer = error
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()

"""The bytes of a CSV file, and files that appear whole."""

import csv
import io
import os

import pyarrow as pa
import pytest

from congest.results.encoding import csv_lines
from congest.results.staging import Staging, write_whole


def test_a_row_has_the_same_bytes_in_any_batch():
    labels = ["a", "", None, "b c", "=1", "x,y", 'q"', "#tag", " pad", "two\nlines", "é;"]
    columns = [pa.array(labels), pa.array([1.5, None, *range(9)]), pa.array([True] * 11)]
    together, guarded = csv_lines(columns)
    assert together == b"".join(csv_lines([column[at : at + 1] for column in columns])[0] for at in range(11))
    assert together.startswith(b'a,1.5,true\n,,true\n,0,true\nb c,1,true\n\'=1,2,true\n"x,y",3,true\n')
    assert [row[0] for row in csv.reader(io.StringIO(together.decode()))][5:] == labels[5:]
    assert guarded == 1


def test_nothing_has_a_name_until_all_is_written(tmp_path):
    with pytest.raises(KeyError), Staging() as staging:
        with staging.open(tmp_path / "t.csv") as stream:
            stream.write(b"half")
        assert not list(tmp_path.iterdir())
        raise KeyError
    assert not list(tmp_path.iterdir())


def test_a_new_file_follows_the_umask_and_a_replaced_one_keeps_its_mode(tmp_path):
    path = tmp_path / "t.csv"
    before = os.umask(0o027)
    try:
        write_whole(path, b"first")
    finally:
        os.umask(before)
    assert path.stat().st_mode & 0o777 == 0o640
    path.chmod(0o604)
    write_whole(path, b"second")
    assert (path.stat().st_mode & 0o777, path.read_bytes()) == (0o604, b"second")
    assert list(tmp_path.iterdir()) == [path]

import bz2
import gzip
import io
import json
import lzma
import random
import tracemalloc
import zipfile
from contextlib import suppress

import pytest

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers import Upload, compression, parse_json, read, read_request
from tests.readers.builders import FIXED_MPS, LP, contents

QP = {"type": "qp", "q": [1, 2], "A": [[1, 1]], "row_lower": [1]}
NL = """\
g3 1 1 0 # Größe
 1 0 1 0 0
 0 0
 0 0
 0 0 0
 0 0 0 1
 0 0 0 0 0
 0 1
 0 0
 0 0 0 0 0
O0 0
n0
b
0 1 2
G0 1
0 3
"""
SAMPLES = {
    "mps": FIXED_MPS.replace("WOOD ", "FRÊNE").replace("WOOD\n", "FRÊNE\n"),
    "lp": LP.replace("hours", "durée"),
    "json": json.dumps({"problem": QP}, indent=1) + "\n",
    "nl": NL,
}


def zipped(content, *others, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        archive.writestr("models/plan", content)
        for name in others:
            archive.writestr(name, "")
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz in two streams": lambda text: b"".join(
        lzma.compress(part.encode(), preset=0) + bytes(4) for part in (text[:9], text[9:])
    ),
    "zip": lambda text: zipped(text),
    "zip from macOS": lambda text: zipped(text, "models/", "__MACOSX/models/._plan"),
}


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved_and_named(kind, way):
    clean = contents(read(Upload(f"a.{kind}", SAMPLES[kind].encode())).quadratic)
    for name in ("a", f"A.{kind.upper()}.GZ", "wrong.lp", "wrong.json"):
        assert contents(read(Upload(name, SAVED[way](SAMPLES[kind]))).quadratic) == clean


def test_paths_are_read(tmp_path):
    path = tmp_path / "plant.qps.gz"
    path.write_bytes(gzip.compress(FIXED_MPS.encode()))
    assert read(path).n == read(str(path)).n == 2
    with pytest.raises(InvalidProblemError, match="Cannot open"):
        read(tmp_path / "absent.mps")


def test_a_request_is_told_from_a_model_file():
    request = {"problem": QP, "options": {"tolerance": 1e-8}}
    assert read_request(Upload("a", gzip.compress(json.dumps(request).encode("utf-16")))) == request
    for pack in PACKERS:
        assert read_request(Upload("a", pack(json.dumps(request).encode()))) == request
    assert read_request(Upload("a.json", json.dumps(QP).encode())) == {"problem": QP}
    assert read_request(Upload("a.json", FIXED_MPS.encode())) is None


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b" \n", "empty"),
        (b"hello", "no known format"),
        (b"PK\x03\x04rest", "zip file is damaged"),
        (zipped(LP, "notes.txt"), "holds 2 files"),
        (zipped(LP, *map(str, range(200))), "many files"),
        (zipped(LP, method=zipfile.ZIP_BZIP2), "Deflate"),
        (zipped(gzip.compress(LP.encode())), "compressed twice"),
        (gzip.compress(FIXED_MPS.encode())[:-12], "cut short"),
        (FIXED_MPS.encode("utf-16")[:-1], "cut short"),
        (b"[1]", "holds a request"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_problem_file_is_named(content, words):
    with pytest.raises(InvalidProblemError, match=words):
        read(Upload("a", content))


def test_a_small_gzip_of_much_is_refused_in_little_memory():
    bomb = gzip.compress(bytes(1 << 22)) * 1000
    tracemalloc.start()
    try:
        with pytest.raises(LimitExceededError, match="unzips"):
            read(Upload("a.mps.gz", bomb), limits=Limits(unzipped_bytes=200_000_000))
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", PACKERS[:3])
def test_an_oversized_file_is_refused_long_before_the_limit_is_unpacked(pack):
    with pytest.raises(LimitExceededError, match="fold as it starts"):
        read(Upload("a", pack(bytes(1 << 22)) * 600))


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_on_unzipped_bytes_is_exact(pack):
    upload = Upload("a", pack(LP.encode()))
    assert read(upload, limits=Limits(unzipped_bytes=len(LP))).n == 2
    with pytest.raises(LimitExceededError, match="unzips"):
        read(upload, limits=Limits(unzipped_bytes=len(LP) - 1))


def test_the_size_that_a_gzip_file_states_is_believed(monkeypatch):
    monkeypatch.setattr(compression, "_KEPT_WHILE_COUNTING", 1000)
    content = gzip.compress(random.Random(0).randbytes(200_000))
    with pytest.raises(LimitExceededError, match="stated at its end"):
        read(Upload("a", content), limits=Limits(unzipped_bytes=150_000))


@pytest.mark.parametrize("pack", PACKERS)
def test_a_damaged_archive_is_refused_or_read_whole(pack):
    whole, chance = pack(LP.encode()), random.Random(0)
    for at in range(6, len(whole)):
        with pytest.raises(InvalidProblemError):
            read(Upload("a", whole[:at]))
        changed = whole[:at] + bytes([chance.randrange(256)]) + whole[at + 1 :]
        with suppress(InvalidProblemError):
            assert compression.unzip(changed, Limits()) == LP.encode()


def test_a_large_gzip_within_the_limit_is_read_whole():
    padded = gzip.compress(b" " * (1 << 22)) * 9 + gzip.compress(json.dumps(QP).encode())
    assert read(Upload("a.gz", padded)).n == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"a": {"b": 1, "c": "x:y", "b": 2}}', "'b' is a duplicate"),
        ('{"a": 1, "\\u0061": "\\u003a"}', "'a' is a duplicate"),
        ('{"a": NaN}', "NaN and Infinity"),
        ('{"a": -Infinity}', "NaN and Infinity"),
        ('{"a": 1e999}', "too large"),
        ('{"a": 1,5}', "decimal point"),
        ('{"a": [1,]}', "remove the comma"),
        ("{'a': 1}", "double quotes"),
        ('{"a": None}', "null"),
        ('{"a": "x\ny"}', "line break"),
        ('{"a": [1', "cut short"),
        ("[" * 200_000, "nested deeper"),
        ("", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_json_faults_name_the_cause(text, words):
    with pytest.raises(InvalidProblemError, match=words):
        parse_json(text.encode())


def test_brackets_and_colons_inside_json_text_are_only_text():
    value = {"a": '\\"' + "[" * 100 + "\\", "b:": [[":"]] * 100}
    assert parse_json(json.dumps(value).encode(), Limits(json_depth=3)) == value
    with pytest.raises(LimitExceededError):
        parse_json(json.dumps(value).encode(), Limits(json_depth=2))


def test_a_stray_latin_1_byte_leaves_utf_8_names_alone():
    content = b"* Gr\xf6\xdfe\n" + SAMPLES["mps"].encode()
    assert contents(read(Upload("a", content)))["columns"] == ["STEEL", "FRÊNE"]

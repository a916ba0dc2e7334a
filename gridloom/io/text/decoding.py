"""Files to text: size limits, encodings and line ends, in one place for every reader."""

import codecs
import re
from pathlib import Path

from gridloom.errors import GridloomError, listing, suggest, warn
from .packing import unpacked

MAX_BYTES = 2 * 2**30

# UTF-32 comes first, because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_SCRIPTS = ["gb18030", "cp932", "cp949", "big5", "cp1251", "cp1253"]
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_ENOUGH_TEXT, _CLEAR_LEAD = 40, 0.1  # foreign bytes, and the lead in chaos, with which a guess needs no warning


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """The content of a file of at most `limit` bytes, unpacked if it is compressed or alone in an archive."""
    files = read_files(path, limit)
    if len(files) != 1:
        names = listing(each.name for each in files)
        raise GridloomError(f"{path} holds {len(files)} files ({names}), where one is wanted. Unpack it first.")
    return files.popitem()[1]


def read_files(path: Path, limit: int | None = None) -> dict[Path, bytes]:
    """The file, or those that are packed in it."""
    limit = limit or MAX_BYTES
    try:
        data = b""
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as file:
                data = file.read() if size else file.read(limit + 1)  # a pipe has no size
    except FileNotFoundError:
        try:
            hint = suggest(path.name, sorted(entry.name for entry in path.parent.iterdir()), "Its folder holds")
        except OSError:
            hint = "Check the folder's name."
        raise GridloomError(f"{path}: there is no such file. {hint}") from None
    except (OSError, ValueError) as error:
        raise GridloomError(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Give a readable file.") from None
    if max(size, len(data)) > limit:
        raise GridloomError(f"{path} is larger than the limit of {limit // 2**20:,} MiB. Split it into shorter files.")
    return unpacked(data, path, limit)


def to_utf8(data: bytes, source: object, encoding: str | None = None) -> bytes:
    """Text in any common encoding as UTF-8, with no byte-order mark and with every line ended by LF or CRLF."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding) or _wide_encoding(data)
    if encoding or not data.isascii():
        data = _decode(data, source, encoding).encode(errors="replace")
    data = data.rstrip(b"\0\x1a")  # padding, and the DOS end-of-file mark
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise GridloomError(f"{source}, line {line}: a zero byte, so this is damaged or not text. Export it again.")
    return re.sub(rb"\r\r?\n|\r", b"\n", data) if re.search(rb"\r[^\n]", data[: 2**20]) else data


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    """Undo `escape_formula`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def quoted(value: object) -> str:
    """A cell as a message shows it."""
    text = " ".join(str(value).split())
    text = "".join(char if char.isprintable() else "?" for char in text[:61])
    return f'"{text[:60]}..."' if len(text) > 60 else f'"{text}"'


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 with no mark shows as a zero in every other byte."""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(data: bytes, source: object, encoding: str | None) -> str:
    try:
        b"a".decode(encoding or "utf-8", "ignore")  # refuses codecs that are not for text
        # The incremental decoder lets a cut-off file end inside a character.
        return codecs.getincrementaldecoder(encoding or "utf-8")().decode(data)
    except UnicodeDecodeError as error:
        if encoding is None:
            return _decode_legacy(data, source)
        line = data.count(b"\n", 0, error.start) + 1
        raise GridloomError(
            f"{source}, line {line}: the text is not valid {encoding}. Save it as UTF-8, or give the right encoding=."
        ) from None
    except (LookupError, ValueError, TypeError):
        raise GridloomError(f'Cannot read {source} as {encoding!r}. Give one such as encoding="cp1252".') from None


def _decode_legacy(data: bytes, source: object) -> str:
    if b"\0" in data.rstrip(b"\0"):
        return data.decode("latin-1")  # not text at all, which the caller reports
    lines = data.splitlines()
    foreign = [number for number, line in enumerate(lines) if not line.isascii()]
    encoding, certain = _code_page(b"\n".join(lines[number][:2000] for number in foreign[:200]) + b"\n")
    if not certain:
        line = lines[foreign[0]].decode(encoding, "replace")
        word = next((word for word in re.split(r"[,;\t]", line) if not word.isascii()), line)
        warn(
            f"{source}, line {foreign[0] + 1}: the file does not state its encoding. As {encoding} it reads "
            f'{quoted(word)}. Give encoding="{encoding}" to confirm that, or name another.'
        )
    return data.decode(encoding, "replace")


def _unless_latin(found: re.Match[str]) -> str:
    word = found[0]
    plain = sum(map(str.isascii, word))
    is_latin = plain >= max(2, len(word) / 2) and (word.islower() or word.istitle() or word.isupper())
    return "" if is_latin and not re.search(r"[^\0-\x7f]{4}", word) else word


def _code_page(sample: bytes) -> tuple[str, bool]:
    """The likeliest code page, and whether the others can be ruled out."""
    from charset_normalizer import from_bytes

    # Detectors take a lone accent or degree sign for Japanese, so Latin text is recognised first.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    western = sample.decode("cp1252", "replace")
    accents_only = all(char.isascii() or char.isalpha() or char in "°²³·–—‘’“”„«»±×§©®€\xa0" for char in western)
    # Accents in a row, as in "ção", are inside a Latin word. Two bytes of another script are not.
    doubtful = [len(run) for run in re.findall(r"[^\0-\x7f]+", re.sub(r"[^\W\d_]+", _unless_latin, western))]
    if accents_only and max(doubtful, default=0) <= 2 and doubtful.count(2) <= runs.count(1):
        return "cp1252", western == sample.decode("cp1250", "replace")
    words = [run.decode("cp1251", "replace") for run in re.findall(rb"[\x80-\xff]+", sample)]
    if all(re.fullmatch("[А-ЯЁ]?[а-яё]*|[А-ЯЁ]+|к[А-Я][а-я]*", word) for word in words):
        return "cp1251", False
    found = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS, preemptive_behaviour=False)
    matches = sorted(found, key=lambda match: (match.chaos, -match.coherence, match.encoding != "gb18030"))
    if not matches:
        return "cp1252", False
    best, *others = matches
    return best.encoding, sum(runs) >= _ENOUGH_TEXT and all(other.chaos > best.chaos + _CLEAR_LEAD for other in others)

"""Bytes to text, for files as editors and spreadsheets save them."""

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = "\u00a0\u2007\u2009\u202f"
_INVISIBLE = "\u200b\ufeff\x1a"
#: Bytes that mean the same in the Western and Central European code pages: signs, and letters within a word.
_UNAMBIGUOUS = re.compile(
    b"(?<![\x80-\xff])[%s]{1,2}(?![\x80-\xff])|(?<=[A-Za-z])[%s]{1,2}(?![\x80-\xff])|(?<![\x80-\xff])[%s](?=[a-z])"
    % tuple(text.encode("cp1252") for text in ("µ°±×·–—“”‘’„…\u00a0", "äöüßéáíóúçâîôë", "ÄÖÜÉäöüé"))
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE_BYTES = 2**16  # bytes


def _unicode_encoding(content: bytes) -> str | None:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if marked is None and b"\0" in content[:200]:
        return "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    try:
        return marked or ((content.isascii() or content.decode()) and "utf-8") or None
    except UnicodeDecodeError:
        return None


def _code_page(content: bytes) -> str:
    """Windows-1252, unless whole words lie beyond ASCII."""
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|(?:[\x81-\x9f][\x40-\xfc]){3}", content[:_SAMPLE_BYTES]):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in content[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def ambiguous_code_page(content: bytes) -> str | None:
    """The legacy code page that `decode` takes, if another might be meant."""
    sure = _unicode_encoding(content) or _UNAMBIGUOUS.sub(b"", content[:_SAMPLE_BYTES]).isascii()
    return None if sure else _code_page(content)


def decode(content: bytes) -> str:
    """UTF-8, -16 or -32, else a legacy code page; with plain spaces and line ends. Raises UnicodeError."""
    text = content.decode(_unicode_encoding(content) or _code_page(content))
    for space in _SPACES:
        text = text.replace(space, " ")
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    return text.replace("\r\n", "\n").replace("\r", "\n")

"""Decodes text files in the encodings in which editors and spreadsheets save them."""

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: No-break and thin spaces, which become plain ones.
_SPACES = "\u00a0\u2007\u2009\u202f"
#: The zero-width space, the byte order mark and DOS's end-of-file mark, which are removed.
_INVISIBLE = "\u200b\ufeff\x1a"
#: Bytes that mean the same in the Western and Central European code pages: signs, and letters within a word.
_UNAMBIGUOUS = re.compile(
    b"(?<![\x80-\xff])[%s]{1,2}(?![\x80-\xff])|(?<=[A-Za-z])[%s]{1,2}(?![\x80-\xff])|(?<![\x80-\xff])[%s](?=[a-z])"
    % tuple(text.encode("cp1252") for text in ("µ°±×·–—“”‘’„…\u00a0", "äöüßéáíóúçâîôë", "ÄÖÜÉäöüé"))
)
#: The candidates besides Windows-1252: Cyrillic, Greek, Hebrew, Arabic, Japanese, Chinese and Korean code pages.
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
#: The code page is guessed from this many bytes at the start of a file.
_SAMPLE_BYTES = 2**16


def _unicode_encoding(content: bytes) -> str | None:
    """Return the Unicode encoding that a byte order mark, zero bytes or valid UTF-8 indicate, or None."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    # In UTF-16, the zero bytes of digits and Latin letters all fall on even places, or all on odd ones.
    sample = content[:_SAMPLE_BYTES]
    excess = sample[::2].count(0) - sample[1::2].count(0)
    if marked is None and abs(excess) > len(sample) // 8:
        return "utf-16-be" if excess > 0 else "utf-16-le"
    try:
        return marked or ((content.isascii() or content.decode()) and "utf-8") or None
    except UnicodeDecodeError:
        return None


def _code_page(content: bytes) -> str:
    """Return the likeliest legacy code page, which is Windows-1252 unless whole words lie outside ASCII."""
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|(?:[\x81-\x9f][\x40-\xfc]){3}", content[:_SAMPLE_BYTES]):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in content[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def ambiguous_code_page(content: bytes) -> str | None:
    """Return the legacy code page that `decode` guesses if another might be meant, or None if there is no doubt."""
    sure = _unicode_encoding(content) or _UNAMBIGUOUS.sub(b"", content[:_SAMPLE_BYTES]).isascii()
    return None if sure else _code_page(content)


def decode(content: bytes) -> str:
    """Return a file's text with plain spaces and line ends, or raise UnicodeError.

    The encoding may be UTF-8, UTF-16, UTF-32 or a legacy code page.
    """
    text = content.decode(_unicode_encoding(content) or _code_page(content))
    for space in _SPACES:
        text = text.replace(space, " ")
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    return text.replace("\r\n", "\n").replace("\r", "\n")

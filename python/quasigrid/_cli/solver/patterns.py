"""The numbers that a pattern finds in a solver's output: whole, and of the right iterate."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..tables.numbers import is_number, lone_number

#: The start of a number, or its sign; and the rest of one.
_LEAD = re.compile(r"(?:\d\.?(?:[eEdDqQ][+-]?)?|(?<![\w.-])[-−])\Z")
_TAIL = re.compile(r"\.?(?:[eEdDqQ][+-]?)?\d")
#: More that belongs to a number, unless the pattern spells it out.
_SUFFIX = re.compile(
    r"""\.?(?:
        (?:(?<=\.\d)|(?<=\d\d)|(?<=\.))[+-]\d{3}(?![\d.])   # Fortran's exponent with no letter
      | [ED][ ]\d\d\b | [ ]?[x×*·][ ]?10(?:\^|\*\*|[⁻⁰¹²³⁴-⁹]) | \*\^   # other exponents
      | (?i:meg)(?!a) | (?:mil|[afpnuµμmkgtxKMGTU])(?:\d+|[VAFHΩ]|Hz|[Oo]hms?)?\b   # SPICE's scales
      | \#[A-Z]{3}   # 1.#INF
      | ['’_]\d{3} | [+-][\d.]+(?:[eE][+-]?\d+)?[ij]\b
    )""",
    re.VERBOSE,
)
#: Numbers that a pattern of digits takes for two.
_IN_PARTS = re.compile(
    r"(?<![\d.,])(?:\d+,\d+|\d{1,3}(?:,\d{3})+\.\d+)(?![.,]?\d)|\d*\.\d+[+-]\d{3}(?![\d.])"
)
#: What a solver prints in place of a number. A name such as "inf-norm" is not that.
_NO_NUMBER = (
    r"(?<![\w.*])[+-]?(?i:nanq?(?:\(\w*\))?|inf(?:inity)?|∞)(?![\w-]|[ \t]*(?:[=:]|norm))"
    r"|(?<!\*)\*{3,30}(?!\*)"
    r"|(?:(?<=[=:])|(?<=[=:][ \t])|(?<=[ \t]{2}))"
    r"(?i:n/?a|null|none|undefined|error|failed|diverged|overflow|-{2,3}|\?+|\#{3,})"
    r"(?![\w-])"
)
_FIGURE = r"(?>[+-]?\.?\d[\d.]*(?:[eE][+-]?\d+)?)"
#: How far around a match its number or its line is sought.
_NEAR = 200


def numbers_at(pattern: str, text: str, take: str) -> list[float]:
    compiled = re.compile(pattern, re.MULTILINE)
    if not (found := list(compiled.finditer(text))):
        raise ValueError(f"nothing matches the pattern {pattern}")
    numbers = [_whole_number(match) for match in _chosen(found, take)]
    # A pattern of digits passes over NaN, and so takes another iterate. That shows if a number is
    # put wherever one is lacking, and the pattern then takes one of those.
    for filled, origins in _filled_in(text, found, take):
        for match in _chosen(list(compiled.finditer(filled)), take):
            if (origin := origins.get(match.start(1) + len((match[1] or "").rstrip()))) is not None:
                raise ValueError(f"the value is missing, NaN or infinite: {line_at(text, origin)}")
    return numbers


def line_at(text: str, position: int) -> str:
    number, line = text.count("\n", 0, position) + 1, "".join(_around(text, position, position))
    return f"line {number} is {line.strip()!r:.160}"


def _chosen(found: list[re.Match[str]], take: str) -> list[re.Match[str]]:
    return {"first": found[:1], "all": found}.get(take, found[-1:])


def _around(text: str, start: int, end: int) -> tuple[str, str]:
    """The rest of the line, on each side."""
    before, after = text[max(0, start - _NEAR) : start], text[end : end + _NEAR]
    return before.rpartition("\n")[2], after.partition("\n")[0]


def _whole_number(match: re.Match[str]) -> float:
    """That of the group, unless the group holds only a part of one."""
    cell = match[1] or ""
    start, end = match.span(1)
    text = match.string
    pattern = match.re.pattern
    before, after = _around(text, start, end)
    lead = _LEAD.search(before) if re.match(r"[\d.]", cell) else None
    # A pattern that spells out what stands there means it, as does one that counts characters.
    is_cut = bool(lead and f"{lead[0][-1]}(" not in pattern)
    if re.search(r"[\d.]\Z", cell):
        rest = _SUFFIX.match(text, end) if "." in cell or after[:1] not in "+-" else None
        is_cut |= bool(_TAIL.match(after) or (rest and not _spells(pattern, after[0])))
    for number in _IN_PARTS.finditer(before + cell + after):
        ahead, behind = len(before) - number.start(), number.end() - len(before + cell)
        if min(ahead, behind) >= 0 and "," not in pattern:
            is_cut |= (ahead > 0 and f"{before[-1]}(" not in pattern) or (
                behind > 0 and not _spells(pattern, after[0])
            )
    if is_cut and not re.search(r"(?:\.|\]|\\S)\{\d+\}\)", pattern):
        raise ValueError(
            f"the pattern takes {cell!r:.60}, which is only a part of the number in "
            f"{before[-12:] + cell + after[:12]!r:.90}: "
            r"(\S+) takes all up to the next blank. If what follows is a fixed unit or a "
            "separator, write it after the parentheses"
        )
    return lone_number(cell.strip().rstrip(",;"))


def _spells(pattern: str, following: str) -> bool:
    """Whether the pattern has that character after a group."""
    between = r"\)(?:(?:\\s| )[*?])?(?:\(\?[=:])?"
    return re.search(rf"{between}(?:\\(?!\w))?{re.escape(following)}", pattern) is not None


def _filled_in(
    text: str, found: list[re.Match[str]], take: str
) -> Iterator[tuple[str, dict[int, int]]]:
    """The text with a number wherever one is lacking; and for the end of each, where that was.

    The number and its surroundings are those of a match, so the pattern is known to fit them.
    """
    numeric = [match for match in found if is_number((match[1] or "").strip(" \t,;"))]
    if not numeric:
        return
    # After "y =", the end of the line is a gap only if values stand on their label's line.
    inline = [
        match for match in numeric if "\n" not in text[match.start() : match.start(1)].lstrip()
    ]
    model = (inline or numeric)[-1]
    before, after = _around(text, *model.span(1))
    label, gaps = before.rstrip(), [rf"(?P<blanks>(?<![ \t])[ \t]*+)(?P<word>{_NO_NUMBER})"]
    if inline and label and not before[-1].isdigit():
        words = (re.split(_FIGURE, word) for word in label.split())
        alike = r"[ \t]*+".join(_FIGURE.join(map(re.escape, parts)) for parts in words)
        unit = re.match(r"\s*([^\W\d]+)", after)
        ahead = rf"|{unit[1]}\b" if unit else ""
        gaps.append(rf"(?P<label>^[ \t]*{alike}|[=:])(?P<end>[ \t]*$)")
        gaps.append(rf"(?<=[=:])(?P<inner>[ \t]*+)(?=[,;]{ahead})")
    first = text.rfind("\n", 0, found[-1].start()) + 1 if take == "last" else 0
    places = list(re.compile("|".join(gaps), re.MULTILINE).finditer(text, first))
    # Fortran aligns a word otherwise than a number, so both spacings are tried.
    for keeps_blanks in (False, True) if places else ():
        pieces, origins, length, done = list[str](), {}, 0, 0
        for place in places:
            kind = place.lastgroup or ""
            start = place.start("blanks" if kind == "word" else kind)
            own = place["blanks"] if kind == "word" else ""
            number = (own if keeps_blanks and own else before[len(label) :]) + model[1].rstrip()
            rest = {"end": after, "inner": after[: len(after) - len(after.lstrip())]}.get(kind, "")
            pieces += text[done:start], number, rest
            origins[length := length + start - done + len(number)] = start
            length, done = length + len(rest), place.end()
        yield "".join([*pieces, text[done:]]), origins

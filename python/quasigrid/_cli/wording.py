"""The library's advice, for someone who has only the command.

The library's messages name what to do in a few fixed terms, which `_TERMS` translates. Any other
sentence that needs Python says so.
"""

from __future__ import annotations

import re
import textwrap

import quasigrid as qg

_TERMS = {
    "call refine": "use run or ask",
    "refine with": "use run or ask with",
    "or refine.": "or raise the budget.",
    "call validate": "compare eval with fresh runs",
    "see report.failures": "status and report list them",
    "call learn with": "start a new study with",
    "threshold=,": "threshold in [options],",
    "rtol=0, atol=0": "rtol = 0 and atol = 0",
    "combine them with the surrogate's map": "combine the columns that eval prints",
    " in report.breaks": "",
    "use Study(inputs, checkpoint=path).surrogate()": "name the .npz file that run or tell writes",
    '; to allow that, set outside to "extrapolate", "clip" or "nan"': "",
}
#: Names and labels stand in quotes, and stay as they are.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_TERM = re.compile("|".join([*map(re.escape, _TERMS), _QUOTED]))
_SENTENCE = re.compile(rf"(?=\S)(?:{_QUOTED}|.)+?(?:\.(?=\s)|$)", re.MULTILINE)
_PYTHON = re.compile(r"\bcall [a-z]|\b(?:report|scipy|s)\.[a-z]|\w\(\w|\bwith map\b")


def for_command(message: str) -> str:
    def mark(sentence: re.Match[str]) -> str:
        return "In Python: " * bool(_PYTHON.search(re.sub(_QUOTED, "", sentence[0]))) + sentence[0]

    return _SENTENCE.sub(mark, _TERM.sub(lambda found: _TERMS.get(found[0], found[0]), message))


def summary_of(report: qg.Report) -> str:
    """As it prints itself: some figures, and then its message."""
    figures = str(report).removesuffix(textwrap.fill(report.message, 88))
    return figures + textwrap.fill(for_command(report.message), 88)

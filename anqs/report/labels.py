"""Putting labels in order, and cutting long ones so that they still differ."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

GAP = "…"
_NUMBER = re.compile(r"((?:(?<![\w.])-)?\d+(?:\.\d+)?(?:e[+-]?\d+)?)")
_KEY = re.compile(r"(?<!\S)[\w.]{1,36}=")
# A key with its value if that is short, or a word with the separator that follows it.
_PIECE = re.compile(
    _KEY.pattern + r"(?:\S{0,12}(?:\s|$))?|[^\s/\\;,_]{0,16}[\s/\\;,_]|.{1,12}", re.DOTALL
)


def natural(text: str) -> list[str | float]:
    """A sort key under which the numbers in a text count by their value."""
    return [float(part) if at % 2 else part for at, part in enumerate(_NUMBER.split(text))]


def shortened(texts: Iterable[str], width: int) -> dict[str, str]:
    """For each text a label of about `width` characters at most. No two labels are the same.

    A long text keeps the pieces at which it parts from the others.
    """
    pieces = {text: tuple(_PIECE.findall(text)) for text in texts}
    sequels = defaultdict(set)
    for own in pieces.values():
        for at in range(len(own) + 1):
            sequels[hash(own[:at])].add(own[at : at + 1])
    labels = {}
    for text, own in pieces.items():
        forks = [at for at in range(len(own)) if len(sequels[hash(own[:at])]) > 1]
        labels[text] = text if len(text) <= width else _cut(own, forks, width)
    counts = Counter(labels.values())
    return {
        text: label if counts[label] == 1 or label == text else f"{label} #{number}"
        for number, (text, label) in enumerate(labels.items(), 1)
    }


def brief(text: str, width: int) -> str:
    """One text, cut in the middle."""
    return shortened([text], width)[text]


def _cut(pieces: Sequence[str], forks: Sequence[int], width: int) -> str:
    keys = [at for at in range(1, len(pieces)) if _KEY.match(pieces[at - 1][-1] + pieces[at], 1)]
    own_keys = [max((key for key in keys if key <= at), default=0) for at in forks]
    last, kept = len(pieces) - 1, set[int]()
    for at in (*forks[::-1], *own_keys[::-1], 0, last):
        if len(_joined(pieces, kept | {at})) <= width:
            kept.add(at)
    centres = (0, *forks[-1:], last)
    for at in sorted(range(last), key=lambda at: min(abs(at + 0.1 - to) for to in centres)):
        if len(_joined(pieces, kept | {at})) > width:
            break
        kept.add(at)
    return _joined(pieces, kept)


def _joined(pieces: Sequence[str], kept: set[int]) -> str:
    return "".join(
        piece if at in kept else GAP if at == 0 or at - 1 in kept else ""
        for at, piece in enumerate(pieces)
    )

"""Translates finished English text, by finding its sentences among patterns.

A placeholder's name, less any digits at its end, says what may stand there:

    {n}      a number, with its unit if it has one, or a date; it passes unchanged
    {id}     a name without spaces; it passes unchanged
    {name}   a user's or an instrument's own text; it passes unchanged
    {words}  words of ours; the pattern fits only if they are known too
    {text}   a message, which is translated as far as it is known
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

MAX_LINE = 4000  # characters; a longer line stays as it is
MAX_DEPTH = 6
MAX_LISTED = 8
FULL_STOP = "。"
PLACEHOLDER = re.compile(r"\{((?:n|id|name|words|text)\d*)\}")
SENTENCE_END = re.compile(r"(?<=[.?])(?<!\b[Nn]o\.) (?=\S)")

_NUMBER = r"(?=[-−+±(]?(?:\d|∞|inf\b|nan\b))"
_PROSE = re.compile(
    r" (?:the|a|an|is|are|was|not|no|to|and|or|of|at|by|for|from|with|than) |[;:] |, [a-z]{2}"
)
_TITLE = re.compile(r"\b(?:[A-Z]|Dr|Mrs?|Ms|Prof)\.$")
_WORD = re.compile(r"[A-Za-z]{2,}")
_STOPS = {": ": "：", "; ": "；", ", ": "，"}


class Pattern:
    def __init__(self, english: str, translation: str) -> None:
        parts = PLACEHOLDER.split(english)
        self.fixed, self.names, self.translation = parts[::2], parts[1::2], translation
        self.kinds = [name.rstrip("0123456789") for name in self.names]
        self.weight = sum(map(len, self.fixed))
        # A full stop there may be the name's own.
        self.ends_in_name = bool(re.search(r"\{name\d*\}$", translation)) and not self.fixed[-1]
        self._regex: re.Pattern[str] | None = None

    def fit(self, text: str) -> tuple[str, ...] | None:
        if not all(part in text for part in self.fixed):
            return None
        if self._regex is None:
            # Each placeholder ends at the first place that it can, so nothing is tried twice.
            starts = [_NUMBER if kind == "n" else "" for kind in self.kinds] + [r"\Z"]
            steps = [
                re.escape(part) + start for part, start in zip(self.fixed, starts, strict=True)
            ]
            self._regex = re.compile(steps[0] + "".join(f"(?>(.*?){step})" for step in steps[1:]))
        if (found := self._regex.match(text)) is None:
            return None
        if not self.fixed[0] and self.kinds[0] != "words" and ": " in found[1]:
            return None  # that is a prefix, and no part of the name
        for kind, value in zip(self.kinds, found.groups(), strict=True):
            if (kind == "n" and _PROSE.search(value)) or (kind == "id" and " " in value):
                return None
        return found.groups()


class Translator:
    def __init__(self, entries: Mapping[str, str]) -> None:
        self._exact: dict[str, str] = {}
        self._by_word: dict[str, list[Pattern]] = defaultdict(list)
        for english, translation in entries.items():
            if PLACEHOLDER.search(english):
                words = _WORD.findall(PLACEHOLDER.sub(" ", english))
                self._by_word[max(words, key=len, default="")].append(Pattern(english, translation))
            else:
                self._exact[english] = translation
        self._known = lru_cache(4096)(self._look_up)

    def say(self, text: str) -> str:
        lines = text.split("\n")
        return "\n".join(line if len(line) > MAX_LINE else self._line(line, 0) for line in lines)

    def _line(self, line: str, depth: int) -> str:
        waiting, said = SENTENCE_END.split(line), ""
        while waiting:
            count, found = 1, self._known(waiting[0], depth)
            # A name such as "Dr. Li" looks like the end of a sentence.
            may_go_on = len(waiting) > 1 and (found is None or _TITLE.search(waiting[0]))
            if may_go_on and self._known(waiting[1], depth) is None:
                joined = self._known(" ".join(waiting[:2]), depth)
                count, found = (2, joined) if joined else (1, found)
            found = found or self._parts(waiting[0], depth)
            del waiting[:count]
            said += found + (" " if waiting and not found.endswith(FULL_STOP) else "")
        return said

    def _message(self, text: str, depth: int) -> str:
        """Return a nested message translated. A single word is somebody's name, and stays."""
        return self._line(text, depth) if " " in text else text

    def _parts(self, sentence: str, depth: int) -> str:
        """Return a sentence of the form "prefix: rest" with each known half translated."""
        prefix, colon, rest = sentence.partition(": ")
        if not colon or depth >= MAX_DEPTH:
            return sentence
        is_name = " " not in prefix and not prefix[:1].isupper()
        first = (None if is_name else self._known(prefix, depth + 1)) or prefix
        second = self._message(rest, depth + 1)
        return sentence if (first, second) == (prefix, rest) else first + _STOPS[colon] + second

    def _look_up(self, text: str, depth: int) -> str | None:
        """Return the translation of the whole text, or None if no pattern matches all of it."""
        # A message gains or loses its full stop and its capital when it is set into another.
        bare = text.removesuffix(".")
        stop = FULL_STOP if bare != text else ""
        forms = [bare, bare[:1].lower() + bare[1:]] if " " in bare else [bare]
        for form in forms:
            if form in self._exact:
                return self._exact[form] + stop
        if depth >= MAX_DEPTH:
            return None
        words = sorted({"", *(word for form in forms for word in _WORD.findall(form))})
        patterns = [pattern for word in words for pattern in self._by_word.get(word, ())]
        for pattern in sorted(patterns, key=lambda pattern: -pattern.weight):
            for form in forms if pattern.fixed[0] else [bare]:
                if found := self._fill(pattern, form, depth):
                    return found + (text[len(bare) :] if pattern.ends_in_name else stop)
        found = self._list(bare, depth)
        return found and found + stop

    def _fill(self, pattern: Pattern, text: str, depth: int) -> str | None:
        if (values := pattern.fit(text)) is None:
            return None
        filled = {}
        for name, kind, value in zip(pattern.names, pattern.kinds, values, strict=True):
            said: str | None = value
            if kind == "words":
                said = self._known(value, depth + 1)
            elif kind == "text":
                said = self._message(value, depth + 1)
            if said is None:
                return None
            filled[name] = said
        return PLACEHOLDER.sub(lambda found: filled[found[1]], pattern.translation)

    def _list(self, text: str, depth: int) -> str | None:
        """Return the translation of a list such as "warning, overdue", or None if it is none."""
        for stop in ("; ", ", "):
            if 1 < len(parts := text.split(stop)) <= MAX_LISTED:
                said = [self._known(p, depth + 1) if _WORD.search(p) else p for p in parts]
                if None not in said and said != parts:
                    return _STOPS[stop].join(part or "" for part in said)
        return None

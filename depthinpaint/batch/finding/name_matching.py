"""Names that differ by one word, such as frame-01.depth.png and frame-01.color.jpg."""

import re
from collections.abc import Iterator

Words = tuple[str, ...]

# What a file of each kind is likely to be called.
_ROLE_WORDS = {
    "confidence": "conf|confidence|confidences|confmap",
    "guide": "colou?r|rgba?|bgr|images?|img|im|left|gr[ae]y|photo|picture|guide",
    "prior": "priors?|mono|monocular|pred|preds|predicted|predictions?|relative|midas|dpt|zoe",
    "map": "depths?|disp|disparity|raw|stereo|masks?|truth|gt|preview|uncertainty|filled",
}


def words_of(stem: str) -> Words:
    """Split a name into numbers and lower-case words, also where its case changes."""
    return tuple(
        word.lower() for word in re.findall(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+", stem)
    )


def shortened(words: Words) -> Iterator[tuple[Words, str]]:
    """The name as it is, and without each of its words in turn. Numbers always stay."""
    yield words, ""
    for index, word in enumerate(words):
        if not word.isdecimal():
            yield words[:index] + words[index + 1 :], word


def role_of(word: str) -> str | None:
    """Return what a file with this word in its name is likely to be, such as "guide"."""
    return next((role for role, like in _ROLE_WORDS.items() if re.fullmatch(like, word)), None)

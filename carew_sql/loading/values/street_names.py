"""Reads addresses and crossings, and finds their streets among the known ones."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from rapidfuzz import process
from rapidfuzz.distance import OSA

# Each line is one word, in its short form and then in its others.
TYPES = """
    st street str saint strasse straat; rd road; ave avenue av avenida avda; dr drive drv;
    blvd boulevard bd boul; cres crescent cr crs; ct court crt; pl place plc; ln lane;
    pkwy parkway pky; hwy highway; cir circle circ; ter terrace terr tce; trl trail tr; sq square;
    way wy; cl close; gdns gardens; gr grove grv; hts heights; pde parade; gate; row; walk; mews;
    rue; ch chemin; calle; weg; via; aly alley; expy expressway; rte route; cv cove; loop"""
DIRECTIONS = """
    n north nord; s south sud; e east est; w west ouest; ne northeast; nw northwest;
    se southeast; sw southwest"""
OTHERS = """
    mt mount; ft fort; 1 first; 2 second; 3 third; 4 fourth; 5 fifth; 6 sixth; 7 seventh;
    8 eighth; 9 ninth; 10 tenth; 11 eleventh; 12 twelfth"""


def _short_forms(words: str) -> dict[str, str]:
    return {form: line.split()[0] for line in words.split(";") for form in line.split()}


SHORT = _short_forms(f"{TYPES};{DIRECTIONS};{OTHERS}")
IS_TYPE, IS_DIRECTION = (set(_short_forms(words).values()) for words in (TYPES, DIRECTIONS))

# Of two numbers, as in 12-14 or in the unit and house 5/345, the second is on the right block.
NUMBER = r"(?:(?P<first>\d{1,6})[a-z]? ?(?:-|/|&|to) ?)?(?P<number>\d{1,6})(?:[a-z]\b| 1/2| bis)?"
PREAMBLE = re.compile(
    r"^(?:(?:in front of|front of|ifo|opp(?:osite)?|near|nr|outside|o/s|across from|adj(?:acent)?"
    r"(?: to)?|rear of|at|no|(?:[ns][ew] )?corner of|cnr|intersection of)\b\.? ?|# ?"
    r"|(?:unit|apt|flat|suite) ?#?\w+ ?[,-]? ?)+"
)
UNIT = re.compile(r" (?:(?:unit|apt|suite)\b|#).*| ?\(.*")
NUMBER_FIRST = re.compile(rf"{NUMBER},?[ -](?P<block>(?:block|blk)(?: of)? )?(?P<street>.+)")
NUMBER_LAST = re.compile(rf"(?P<street>.+?),? ?(?:n[or]\.? ?|#)?{NUMBER}(?: [a-z])?")
MOST_TRAILING_WORDS = 6  # a town, a state and a postcode with no comma before them
BETWEEN = re.compile(r"(.+?),? (?:between|btwn?|b/w|from) (.+?) (?:and|&|to) (.+)")
CROSSING = re.compile(
    r" ?[&@/] ?| (?:and|at|x|near|[nsew]/o|(?:north|south|east|west) of|et|ecke) "
)


def _plain(text: str) -> str:
    """In lower case, with no accents."""
    letters = text.casefold()
    if not letters.isascii():
        apart = unicodedata.normalize("NFKD", letters)
        letters = "".join(letter for letter in apart if not unicodedata.combining(letter))
    return " ".join(letters.split())


def street_key(name: str) -> str:
    """Normalise the spelling of a street's name: "St. Mary's Road" becomes "st marys rd"."""
    words = re.findall(r"[^\W_]+", _plain(name).replace("'", "").replace("’", ""))
    return re.sub(r"\b([ns]) ([ew])$", r"\1\2", " ".join(map(_short_word, words)))


@lru_cache(100_000)
def _short_word(word: str) -> str:
    """An ordinal is its number, and the type at the end of a German name is a word of its own."""
    word = re.sub(r"^0*(\d+?)(st|nd|rd|th)?$", r"\1", word)
    return SHORT.get(word) or re.sub(r"(?<=\w)(strasse|str)$", " st", word)


def _parts(key: str) -> tuple[str, frozenset[str]]:
    """A street's own name, and the words for its type and direction around that."""
    words, extras = key.split(), set()
    for end, kinds in ((-1, IS_DIRECTION), (-1, IS_TYPE), (0, IS_DIRECTION), (0, IS_TYPE - {"st"})):
        if len(words) > 1 and words[end] in kinds:
            extras.add(words.pop(end))
    return "".join(words), frozenset(extras)


@dataclass(frozen=True)
class Reading:
    """One interpretation of an address. Its streets are the `street_key`s of known streets."""

    street: str
    house_number: int | None = None
    cross_street: str | None = None
    other_cross_street: str | None = None
    is_respelt: bool = False


class Streets:
    """An index of the known streets, against which addresses are parsed."""

    def __init__(self, keys: Iterable[str]) -> None:
        self.keys = set(keys)
        self.by_name: dict[str, dict[str, frozenset[str]]] = defaultdict(dict)
        for key in sorted(self.keys):
            name, extras = _parts(key)
            self.by_name[name][key] = extras
        self.names = list(self.by_name)
        self.first_words = {key.partition(" ")[0] for key in self.keys}
        self.found: dict[tuple[str, bool], list[str]] = {}

    def named(self, text: str, may_respell: bool) -> list[str]:
        """List the known streets that a text may mean.

        The text may leave out a type or a direction, but not give another. `may_respell` allows one
        wrong letter, if that leads to only one name.
        """
        if (text, may_respell) not in self.found:
            self.found[text, may_respell] = self._named(street_key(text), may_respell)
        return self.found[text, may_respell]

    def _named(self, key: str, may_respell: bool) -> list[str]:
        if key in self.keys:
            return [key]
        name, extras = _parts(key)
        if name not in self.by_name and may_respell and len(name) > 4 and name.isalpha():
            near = process.extract(name, self.names, scorer=OSA.distance, score_cutoff=1, limit=2)
            name = near[0][0] if len(near) == 1 else name
        others = self.by_name.get(name, {})
        return [other for other, own in others.items() if extras <= own or own <= extras]

    def readings(self, address: str) -> list[Reading]:
        """Parse an address in the likeliest form that names a known street, and list its readings.

        A misspelt street is accepted only if no form matches as written.
        """
        for may_respell in (False, True):
            for street, number, *crossed in _forms(address, self.first_words):
                streets = self.named(street, may_respell)
                first, second = (self._crossed(text, may_respell) for text in crossed)
                found = [
                    Reading(own, number, cross, other, may_respell)
                    for own in streets
                    for cross in first
                    for other in second
                ]
                if found:
                    return found
        return []

    def _crossed(self, text: str | None, may_respell: bool) -> list[str | None]:
        return [None] if text is None else list(self.named(text, may_respell))


def _forms(
    address: str, first_words: set[str]
) -> Iterator[tuple[str, int | None, str | None, str | None]]:
    """The street, house number and two cross streets that it may hold, from the likeliest."""
    whole = PREAMBLE.sub("", _plain(address.replace("\n", ", ")))
    whole = re.sub(r"^(\d+)xx\b", r"\g<1>50", re.sub(r"^(\d+)\.0+\b", r"\1", whole))
    parts = re.split(r" ?[,;] ?| - ", UNIT.sub("", whole))
    # What follows a comma is mostly the town, and what goes before one may be a building.
    texts = dict.fromkeys((whole, UNIT.sub("", whole), " ".join(parts[:2]), *parts))
    for text in texts:
        start = text.partition(" ")[0]
        if not start.isdigit() or start in first_words:  # "Highway 7" and "12 Mile Rd" are streets
            yield text, None, None, None
        if found := BETWEEN.fullmatch(text):
            yield found[1], None, found[2], found[3]
        if found := NUMBER_FIRST.fullmatch(text):
            # A letter after the number is a direction or a name, as in 12 N Main St, if it can be.
            street = found["street"]
            for own in (street, re.sub(r"^[a-z] ", "", street), CROSSING.split(street)[0]):
                yield own, _house_number(found), None, None
        if len(streets := CROSSING.split(text)) == 2:
            yield streets[0], None, streets[1], None
        if found := NUMBER_LAST.fullmatch(text):
            yield found["street"], _house_number(found), None, None
    for found in filter(None, map(NUMBER_FIRST.fullmatch, texts)):
        words = found["street"].split()
        for end in range(len(words) - 1, max(len(words) - MOST_TRAILING_WORDS - 1, 1), -1):
            is_whole = _short_word(words[end - 1].strip(".,")) in IS_TYPE | IS_DIRECTION
            if is_whole and _short_word(words[end].strip(".,")) not in IS_DIRECTION:
                yield " ".join(words[:end]), _house_number(found), None, None


def _house_number(found: re.Match[str]) -> int | None:
    """A shorter second number only abbreviates a range, as in 120-24. A block is its middle."""
    number = int(max(found["number"], found["first"] or "", key=len))
    return number + 50 * bool(found.groupdict().get("block") and number % 100 == 0) or None

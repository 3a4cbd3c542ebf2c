"""Finds the meter or the device that an id names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from phaseswap_pp.adapters.profiles.words import Tag, tag_of
from phaseswap_pp.errors import InputError, listing, suggestion
from phaseswap_pp.network.model import Network

_CLASSES = ("load", "generator", "pvsystem", "storage", "sgen", "asymmetric_load", "asymmetric_sgen")
_BREAK = re.compile(r"[\s_.:;,|/@\-(\[{]+")
_MOST_QUALIFIERS = 6


class Match(NamedTuple):
    owner: str  # Empty if the id is not known.
    id: str  # As the file spells it.
    label: str  # The whole header or cell.
    tag: Tag  # What else the label says.


def key(name: str) -> str:
    # Exports protect an id from Excel as ="007" or '007, and a column of floats spells 12 as 12.0.
    bare = re.sub(r'^="?|^\'|"$', "", unicodedata.normalize("NFKC", name).strip())
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(bare.casefold().split()))


def device_names(network: Network) -> dict[str, list[str]]:
    """The short names of each device, supplied or not."""
    found = {device.name: [device.name.partition(".")[2], device.alias] for device in network.devices}
    for name in network.unsupplied:
        kind, _, bare = name.partition(".")
        found.setdefault(name, [bare] if kind.lower() in _CLASSES else [] if bare else [name])
    return found


class Names:
    def __init__(self, owners: Mapping[str, Sequence[str]], *, others: bool = False) -> None:
        """`owners` gives the short names of each. `others` is whether a file may hold further ids."""
        self.others, self._owners = others, owners
        self._full, self._short, self._unspaced, self._unpadded = (defaultdict[str, set[str]](set) for _ in range(4))
        for owner, short in owners.items():
            keys = [key(name) for name in short if name]
            if key(owner) not in keys:
                self._full[key(owner)].add(owner)
            for each in keys:
                self._short[each].add(owner)
                if re.fullmatch(r"0\d+", each):
                    self._unpadded[each.lstrip("0") or "0"].add(owner)
            for each in (key(owner), *keys):
                self._unspaced[each.replace(" ", "")].add(owner)

    def knows(self, label: str) -> bool:
        return bool(self.owners(label))

    def owners(self, label: str) -> frozenset[str]:
        return frozenset(self._search(label, zeros_kept=False)[0])

    def resolve(self, labels: Collection[str], source: str) -> dict[str, Match]:
        """Refuses a label that names several, or none unless there may be others."""
        zeros_kept = any(re.match(r"0\d", key(label)) for label in labels)
        found = {}
        for label in sorted(labels):
            owners, stem, tag = self._search(label, zeros_kept)
            if len(owners) > 1:
                raise InputError(f'{source}: "{label}" could be any of {listing(sorted(owners))}. Use the full name.')
            found[label] = Match(min(owners, default=""), stem, label, tag)
        if not self.others and (unknown := [label for label in found if not found[label].owner]):
            known = [name for owner, short in self._owners.items() for name in (*short, owner) if name]
            hint = suggestion(found[unknown[0]].id[:100], known) or f" The model has {listing(list(self._owners))}."
            rest = f" Nor does {listing(unknown[1:])}." if unknown[1:] else ""
            raise InputError(
                f'{source}: "{unknown[0][:100]}" matches no load or generator.{hint}{rest} Correct the id, remove its '
                "data, or say which load each meter is on with --meter-map."
            )
        return found

    def _search(self, label: str, zeros_kept: bool) -> tuple[set[str], str, Tag]:
        tried = []
        for stem, tag in _readings(label):
            bare = key(stem)
            # Excel strips the zeros of all ids, or of none.
            exact = bare in self._owners or (zeros_kept and (self.others or bare in self._short))
            stripped = set() if exact else self._unpadded.get(bare, set())
            if owners := self._full.get(bare) or self._short.get(bare, set()) | stripped:
                return owners, stem, tag
            tried.append((self._unspaced.get(bare.replace(" ", ""), set()), stem, tag))
        bared = min(tried, key=lambda each: (tag_of(each[1]) is not None, len(each[1])))  # "head" of "head L1 (V)".
        return next((each for each in tried if each[0]), bared)


def _readings(label: str) -> Iterator[tuple[str, Tag]]:
    """Each way to read a label as an id with qualifiers after or before it, from the longest id down."""
    yield label, Tag()
    breaks = list(_BREAK.finditer(label[:300]))
    ends = [len(label), *(found.start() for found in reversed(breaks[-_MOST_QUALIFIERS:]))]
    for start in (0, *(found.end() for found in breaks[:_MOST_QUALIFIERS])):
        before = tag_of(label[:start])
        # "Load 7" is no way to write the id "7": only a phase, a part or a unit may lead.
        if before is None or (start and not any(before)):
            continue
        for end in ends[not start :]:
            if start < end and (tag := before.joined(tag_of(label[end:]))) is not None:
                yield label[start:end].rstrip(")]}") if start else label[:end], tag

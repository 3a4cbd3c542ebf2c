"""Finds the device that an id names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator

from phaseswap_pp.adapters.profiles.table import quoted
from phaseswap_pp.adapters.profiles.words import TOTAL, Tag, tag_of
from phaseswap_pp.errors import InputError, listing, suggestion
from phaseswap_pp.network.model import Network

Owner = int | str  # The index of a device, or the name of one that is not supplied.

_CLASSES = ("load", "generator", "pvsystem", "storage", "sgen", "asymmetric_load", "asymmetric_sgen")
_BREAK = re.compile(r"[\s_.:;,|/@\-(\[{]+")
_MOST_QUALIFIERS = 6


def _key(name: str) -> str:
    # Exports protect an id from Excel as ="007" or '007, and a column of floats spells 12 as 12.0.
    bare = re.sub(r'^="?|^\'|"$', "", unicodedata.normalize("NFKC", name).strip())
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(bare.casefold().split()))


class Names:
    def __init__(self, network: Network) -> None:
        self._devices = network.devices
        self._full: dict[str, set[Owner]] = defaultdict(set)
        self._short: dict[str, set[Owner]] = defaultdict(set)
        self._unspaced: dict[str, set[Owner]] = defaultdict(set)
        self._unpadded: dict[str, set[Owner]] = defaultdict(set)
        for index, device in enumerate(network.devices):
            self._add(index, device.name, device.name.partition(".")[2], device.alias)
        for name in network.unsupplied:
            kind, _, bare = name.partition(".")
            self._add(name, name, *([bare] if kind.lower() in _CLASSES else [] if bare else [name]))

    def _add(self, owner: Owner, full: str, *short: str) -> None:
        keys = [_key(name) for name in short if name]
        if _key(full) not in keys:
            self._full[_key(full)].add(owner)
        for key in keys:
            self._short[key].add(owner)
            if re.fullmatch(r"0\d+", key):
                self._unpadded[key.lstrip("0") or "0"].add(owner)
        for key in (_key(full), *keys):
            self._unspaced[key.replace(" ", "")].add(owner)

    def knows(self, label: str) -> bool:
        return bool(self.owners(label))

    def owners(self, label: str) -> frozenset[Owner]:
        return frozenset(self._search(label, zeros_kept=True)[0])

    def resolve(self, labels: Iterable[str], source: str) -> dict[str, tuple[Owner, Tag]]:
        """The owner of each label, and what else the label says. Refuses any that names no device, or several."""
        labels = sorted(labels)
        zeros_kept = any(re.match(r"0\d", _key(label)) for label in labels)
        found, unknown = {}, []
        for label in labels:
            owners, tag = self._search(label, zeros_kept)
            if len(owners) > 1 and any(isinstance(owner, int) for owner in owners):
                meant = sorted(self._devices[owner].name if isinstance(owner, int) else owner for owner in owners)
                raise InputError(f"{source}: {quoted(label)} could be any of {listing(meant)}. Use the full name.")
            if owners:
                found[label] = (min(owners), tag)
            else:
                unknown.append(label)
            if len(unknown) > 1000:
                break
        if unknown:
            raise self._unknown(unknown, source)
        return found

    def _unknown(self, labels: list[str], source: str) -> InputError:
        first, *rest = labels
        known = [name for device in self._devices for name in (device.name.partition(".")[2], device.alias) if name]
        known += [device.name for device in self._devices]
        stem = min((stem for stem, _ in _readings(first) if first.startswith(stem)), key=len, default=first)
        hint = suggestion(stem[:100], known) or f" The model has {listing([d.name for d in self._devices]) or 'none'}."
        others = f" Nor does {listing([quoted(label) for label in rest])}." if rest else ""
        return InputError(
            f"{source}: {quoted(first)} matches no load or generator.{hint}{others} Correct the id, or remove its data."
        )

    def _search(self, label: str, zeros_kept: bool) -> tuple[set[Owner], Tag]:
        tried = []
        for stem, tag in _readings(label):
            key = _key(stem)
            stripped = set() if zeros_kept and key in self._short else self._unpadded.get(key, set())
            if owners := self._full.get(key) or self._short.get(key, set()) | stripped:
                return owners, tag
            tried.append((key.replace(" ", ""), tag))
        return next(((self._unspaced[key], tag) for key, tag in tried if key in self._unspaced), (set(), Tag()))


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
            if start < end and (tag := before.joined(tag_of(label[end:], also=TOTAL))) is not None:
                yield label[start:end].rstrip(")]}") if start else label[:end], tag

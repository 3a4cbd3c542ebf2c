"""A study's warnings: logged as they arise, and kept for the plan."""

import logging

_log = logging.getLogger("phaseswap_pp")


class WarningLog(list[str]):
    def add(self, *messages: str) -> None:
        """An empty message is no warning."""
        for message in filter(None, messages):
            _log.warning("%s", message)
            self.append(message)


def warn(*messages: str) -> None:
    WarningLog().add(*messages)

import logging
import warnings
from concurrent.futures import ThreadPoolExecutor

from phaseswap_pp.runtime.quiet import no_warnings


def test_only_this_thread_is_silenced(caplog):
    logger = logging.getLogger("library.module")

    def speak(words):
        logger.warning(words)
        warnings.warn(words, stacklevel=1)

    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(1) as other:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        with no_warnings("library"):
            speak("ours")
            other.submit(speak, "theirs").result()
            other.submit(warnings.simplefilter, "error", BytesWarning).result()
        speak("later")
        assert warnings.filters == [("error", None, BytesWarning, None, 0), *before]
    assert [str(each.message) for each in caught] == caplog.messages == ["theirs", "later"]

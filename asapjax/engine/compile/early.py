"""Loading the executables that a command used last time, on an idle core, while it reads its input.

It is only a guess at what will be asked for. An executable is still found by its own key, so a
wrong guess changes nothing but the time. JAX is imported only if there is something to load.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Iterator

from asapjax.engine.compile import cache
from asapjax.engine.compile.guesses import Stored, abandon, asked, guessed
from asapjax.engine.cores import core_count
from asapjax.engine.errors import SettingError


@contextlib.contextmanager
def loading_as_before(command: str, source: str) -> Iterator[None]:
    """Around a whole command. For a new source, such as next year's file, it follows the last."""
    names = [f"{command} {source}".encode(errors="replace"), command.encode()]
    keys = [hashlib.sha256(name).hexdigest() for name in names]
    lists = [cache.read(key) for key in keys]
    asked.clear()
    if (listed := lists[0] or lists[1]) and core_count() > 1:
        from asapjax.engine.compile.compiler import start_loading

        with contextlib.suppress(SettingError, TypeError, ValueError):  # the command will say
            guessed.update(start_loading([Stored(*each) for each in json.loads(listed)]))
    try:
        yield
    finally:
        abandon()
        now = json.dumps(asked).encode()
        for key, before in zip(keys, lists, strict=True):
            if asked and before != now:
                cache.write(key, now)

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
    names = [(Stored._fields, command, source), (Stored._fields, command)]
    keys = [hashlib.sha256(repr(name).encode()).hexdigest() for name in names]
    lists = [cache.read(key) for key in keys]
    asked.clear()
    listed = [Stored(*each) for each in json.loads(lists[0] or lists[1] or "[]")]
    if listed and core_count() > 1:
        from asapjax.engine.compile.compiler import start_loading

        with contextlib.suppress(SettingError):  # the command will say so, if it needs that device
            guessed.update(start_loading(listed))
    try:
        yield
    finally:
        abandon()
    now = json.dumps(asked).encode()
    for key, before in zip(keys, lists, strict=True):
        if before != now:
            cache.write(key, now)

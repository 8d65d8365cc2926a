"""The command line. Loading it makes many objects and little garbage, and collecting among them
would take a third of a short command's time."""

import atexit
import gc

# Until it is loaded. Worker processes import this package too.
gc.set_threshold(2_000_000)
atexit.register(gc.freeze)


def finish_loading() -> None:
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)

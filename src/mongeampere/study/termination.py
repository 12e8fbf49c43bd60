"""Keep SIGTERM from hanging Snakemake.

Its handler takes the scheduler's lock. Python runs a handler in the main thread, which may hold
that lock at the time, and would then wait for itself.
"""

import _thread
import signal
import threading


def handle_sigterm_in_a_thread() -> None:
    """Move the present handler out of the main thread. Call it once the scheduler has set that."""
    handler = signal.getsignal(signal.SIGTERM)
    if callable(handler) and threading.current_thread() is threading.main_thread():
        # A `threading.Thread` would take locks too.
        signal.signal(signal.SIGTERM, lambda *details: _thread.start_new_thread(handler, details))

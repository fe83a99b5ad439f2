"""The kinds of error. Each makes an `IGRError` with its code, as in `raise faults.conflict("...")`."""

from functools import partial

from igr_rs._base.errors import IGRError

bad_value = partial(IGRError, code="bad_value")
"""An argument has the wrong type, or a value that it cannot take."""
unknown_name = partial(IGRError, code="unknown_name")
"""No column, id, arm, metric or option has the name that was given."""
needs_input = partial(IGRError, code="needs_input")
"""An argument, a file or an earlier step is needed, and was not given."""
conflict = partial(IGRError, code="conflict")
"""Options that do not go with each other, or with this design."""
bad_data = partial(IGRError, code="bad_data")
"""A table was read, but its rows or values cannot serve."""
bad_file = partial(IGRError, code="bad_file")
"""A file is absent, damaged, ambiguous or of another kind."""
cannot_write = partial(IGRError, code="cannot_write")
"""A file cannot be written, or must not be replaced."""
mismatch = partial(IGRError, code="mismatch")
"""Data, a draw or a stored file do not belong to this registration or design."""
past_limit = partial(IGRError, code="past_limit")
"""Something is larger than the package can hold."""
impossible = partial(IGRError, code="impossible")
"""No allocation, or too few, can meet what was asked for."""
undefined = partial(IGRError, code="undefined")
"""The data give no estimate or no test."""
user_code = partial(IGRError, code="user_code")
"""The user's own function failed, or returned something that cannot serve."""
unavailable = partial(IGRError, code="unavailable")
"""An extra, a worker, a port or a beacon's round is not there."""

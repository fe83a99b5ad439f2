"""Wrong values, and the places in plain data to put them."""

import math

from hypothesis import strategies as st

VALUES = st.recursive(
    st.sampled_from(
        [None, True, 0, 1, 3, -1, 0.5, math.inf, math.nan, 10**30, "", "age", "Top", "Listed", "\0"]
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["type", "path", "age", "balance", "weights"]), inner, max_size=2)
    ),
    max_leaves=4,
)


def places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])

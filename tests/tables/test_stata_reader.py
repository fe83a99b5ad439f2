"""The private names of pandas' `StataReader` that `_tables/stata.py` relies on, for want of public ones.

If these fail after an upgrade of pandas, adapt that module to the new names.
"""

import pandas as pd
import pytest
from pandas.io.stata import StataReader

from igr_rs._tables.stata import _Undecoded


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_pandas_keeps_the_header_in_the_private_attributes_that_are_read(tmp_path, version):
    frame = pd.DataFrame({"age": [7, 8, 9], "site": [0, 1, 0]})
    frame.to_stata(
        tmp_path / "a.dta", write_index=False, version=version, value_labels={"site": {0: "north"}}
    )
    with StataReader(tmp_path / "a.dta") as reader:
        reader.variable_labels()
        assert (reader._nobs, reader._nvar, reader._format_version) == (3, 2, version)
        assert reader._lbllist == ["", "site"]


@pytest.mark.parametrize("long_texts", [[], ["name"]])
def test_overriding_the_private_set_encoding_still_stops_pandas_from_decoding(tmp_path, long_texts):
    frame = pd.DataFrame({"name": ["José"], "größe": [0]})
    options = {"convert_strl": long_texts, "value_labels": {"größe": {0: "Küste"}}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, version=118, **options)
    with _Undecoded(tmp_path / "a.dta", convert_categoricals=False) as reader:
        read = reader.read()
        (labels,) = reader.value_labels().values()
    texts = [read["name"][0], read.columns[1], labels[0]]
    assert [text.encode("latin-1") for text in texts] == [
        text.encode() for text in ("José", "größe", "Küste")
    ]

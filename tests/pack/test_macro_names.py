import re
from collections import Counter

from tsfm_sql._pack.scripts import loader_script


def test_no_macro_replaces_another():
    counts = Counter(re.findall(r"TEMP MACRO (\w+)", loader_script()))
    assert [name for name, count in counts.items() if count > 1] == []

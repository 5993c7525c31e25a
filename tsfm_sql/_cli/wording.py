"""Messages name the parameters of macros and functions. The command's users know them as flags."""

import re
from collections.abc import Collection

from tsfm_sql._cli.options import flag

_MENTION = re.compile(
    r"""
      File\(\.\.\.,\ (?P<option>\w+)='(?P<choice>[^']*)'\)
    | (?P<assigned>\w+)\ :=\ (?:\[\.\.\.\]|true|'(?P<value>\w+)')
    | (?<!\w)'(?:[^'\\]|\\.)*' | found:\ .* | \S*[./\\]\w\S*    # The user's own text and paths stay.
    | (?<![\w-])(?P<compound>[a-z]+(?:_[a-z]+)+)(?![\w-])
    | (?:(?<=with\ )|(?<=pass\ ))(?P<suggested>[a-z]+(?:\ or\ [a-z]+)?)(?=$|[.;,])
    | ^(?P<subject>[a-z]+)(?=\ (?:must|names|needs)\b)
    """,
    re.VERBOSE,
)


def in_flags(message: str, parameters: Collection[str]) -> str:
    """`ts_evaluate: name it with time_col` becomes `name it with --time-col`, if there is such a flag."""

    def reword(mention: re.Match[str]) -> str:
        groups = ("option", "assigned", "compound", "suggested", "subject")
        name = next(filter(None, map(mention.group, groups)), None)
        if name is None or any(each not in parameters for each in name.split(" or ")):
            return mention[0]
        flags = " or ".join(map(flag, name.split(" or ")))
        value = mention["choice"] or mention["value"] or ""
        return f"{flags} {value if value.isalnum() else repr(value)}" if value else flags

    return _MENTION.sub(reword, re.sub(r"^ts_\w+: ", "", message))

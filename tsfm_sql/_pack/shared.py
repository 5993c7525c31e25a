"""What is declared in Python and needed in SQL too, as macros: constants, wordings and the rule on scales."""

import re

from tsfm_sql._base import constants, findings
from tsfm_sql._base.quoting import literal
from tsfm_sql._engine import sql
from tsfm_sql._engine.arguments import Argument, Kind
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._metrics.scaled import SCALES, usable


def macros() -> str:
    bodies = {f"{name}()": value for name, value in _constants().items()}
    for code, template in (findings.ERRORS | findings.REMEDIES).items():
        pieces = re.split("[{}]", findings.wording(template, "sql"))
        texts = [piece if at % 2 else literal(piece) for at, piece in enumerate(pieces)]
        bodies[f"says_{code}({', '.join(dict.fromkeys(pieces[1::2]))})"] = " || ".join(texts)
    error, largest = (Argument((), name, Kind.NUMBER) for name in ("naive_error", "largest"))
    for power, column in SCALES.items():
        holds = sql.write(usable(error, largest, power), {error: error.name, largest: largest.name})
        bodies[f"{column}(naive_error, largest)"] = f"CASE WHEN {holds} THEN naive_error END"
    return "".join(f"CREATE OR REPLACE TEMP MACRO _ts_{head} AS {body};\n" for head, body in bodies.items())


def _constants() -> dict[str, str]:
    pooled = {name: Pooled(metric) for name, metric in EVALUATED.items()}
    return {
        "null_id": f"chr({ord(constants.NULL_ID)})",
        "id_separator": f"chr({ord(constants.ID_SEPARATOR)})",
        "default_metrics": literal(constants.DEFAULT_METRICS),
        "sampled_series": literal(constants.SAMPLED_SERIES),
        "odd_factor": literal(constants.ODD_FACTOR),
        "missing_codes": f"{literal(str(list(constants.MISSING_CODES)))}::DOUBLE[]",
        "release_names": literal(constants.RELEASE_NAMES),
        "as_of_names": literal(constants.AS_OF_NAMES),
        "most_filled": literal(constants.MOST_FILLED),
        "count_names": _words(*constants.COUNTS),
        "point_columns": _words(*constants.POINT_COLUMNS),
        "known_metrics": _words(*pooled),
        "known_options": _words(*sorted({each.name for one in pooled.values() for each in one.options})),
        "scaled_metrics": _words(
            *(name for name, one in pooled.items() if {*one.needs} & {*SCALES.values()})
        ),
        "mean_metrics": _words(*(name for name, one in pooled.items() if one.is_mean)),
        "ratio_metrics": _words(*(name for name, one in pooled.items() if one.is_ratio)),
        **{
            f"metrics_of_{setting}": _words(*(name for name, one in pooled.items() if one.setting == setting))
            for setting in ("level", "levels")
        },
    }


def _words(*names: str) -> str:
    """A list that is cheap to bind."""
    return f"string_split({literal(' '.join(names))}, ' ')"

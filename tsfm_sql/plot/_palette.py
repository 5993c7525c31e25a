"""One look for each model, whichever plot it is in and whichever others are drawn."""

from dataclasses import dataclass
from typing import Any

from tsfm_sql._api.study import Study

# Petroff's sequence for colour-blind readers, which matplotlib ships as petroff10. Its greys are set aside.
COLOURS = ("#3f90da", "#ffa90e", "#bd1f01", "#832db6", "#a96b59", "#e76300", "#b9ac70", "#92dadd")
GREY = "#717581"

# Colours come round again after eight models, so dashes and markers tell those apart.
_DASHES = ("-", "--", "-.")
_MARKERS = "osD^vPX"


@dataclass(frozen=True)
class Look:
    colour: str
    dashes: str
    marker: str

    def line(self, n_points: int = 0, **more: Any) -> dict[str, Any]:
        """The arguments of `Axes.plot`. A long line gets only enough markers to be told by."""
        return {
            "color": self.colour,
            "linestyle": self.dashes,
            "linewidth": 1.5,
            "marker": self.marker,
            "markersize": 3.5,
            "markevery": 1 if n_points <= 30 else n_points // 8,
            **more,
        }


def look_of(study: Study, model: str) -> Look:
    """Looks go by the sorted names of all models in the file. A baseline made from the history is grey."""
    if model not in study.in_file:
        return Look(GREY, ":", "x")
    at = study.in_file.index(model)
    turn, place = divmod(at, len(COLOURS))
    return Look(COLOURS[place], _DASHES[turn % len(_DASHES)], _MARKERS[at % len(_MARKERS)])

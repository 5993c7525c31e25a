"""What can be wrong with forecasts and actuals: a code for each finding, and its words on every route.

In a wording, `<gaps=zero>` is an argument to pass, `<season>` an argument's name,
and `<ts_resample>` a function.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

Route = Literal["python", "command", "sql"]
ROUTE: ContextVar[Route] = ContextVar("route", default="python")

# The pack has each of these as a macro of its fields, such as `_ts_says_no_match(forecasts, actuals)`.
ERRORS = {
    "duplicate": "duplicate {what}: {key} is given more than once. {aside}",
    "one_series": "These rows count as one series, because a table has no series column or no value in it.",
    "two_actuals": "{key} has two actuals, {one} and {other}; pass the actuals as a table of their own",
    "no_match": "no forecast has an actual. The forecasts have {forecasts}{actuals}",
    "all_fitted": """every forecast is a fitted value, at or before its cutoff;
        to score those, pass <keep_fitted=true>""",
    "season_varies": """the season must be the same all through a series, but {name} is both {one} and
        {other} in {key}""",
    "bad_season": "season must be a whole number of at least 1, not {value}",
    "unforecast_tiers": """<unforecast=zero> does not work with <tiers>. Leave one out, or give the series
        that nobody forecast rows of 0""",
    "no_periods": """the times forecast do not show one length of period: {times}. Sum the actuals first
        with <ts_resample>, which also takes a table of periods""",
    "no_zone": """the periods forecast are dated by times such as {example}, which are not midnight
        here or in UTC. Name their zone with <time_zone>""",
    "too_many_steps": """filling the absent rows would add {n} steps, and the limit is 50 million. Most go to
        {key}, which would run from {first} to {last}. Mend whichever time is stray, or pass <gaps=rows>""",
}

# What a key that is given twice looks like, and what to do. SQL has these too.
REMEDIES = {
    "revised": """These look like revised actuals, published at each {name}. Name that column with
        <as_of_col>, and pick a release with <release=latest>""",
    "revised_first": """These look like revised actuals, published at each {name}. Pick a release first with
        <ts_vintage>, and name that column with <as_of_col>""",
    "clock_hour": """This looks like the hour that is repeated when the clocks go back.
        Give the times with their offset from UTC, or in UTC""",
    "copies": "The rows are exact copies, as when a file is stacked twice. Drop them with SELECT DISTINCT",
    "or_sum": "If they are separate transactions, sum the rows of each series and time with <ts_resample>",
    "transactions": "These look like transactions. To sum them to the periods forecast, pass <resample=sum>",
    "transactions_first": """These look like transactions. Sum the rows of each series and time first,
        with <ts_resample>""",
    "more_ids": "The column {name} tells the rows apart, and both tables have it. Name {ids} with <id_col>",
    "stacked_actuals": """The column {name} tells the rows apart, and the forecasts lack it.
        Keep the rows of one of its values, or sum over them with <ts_resample>""",
    "more_cutoffs": "These look like stacked runs, made at each {name}. Name that column with <cutoff_col>",
    "more_models": """These look like stacked runs, which the column {name} tells apart.
        To score each as a model, name it with <model_col>""",
    "stacked_models": """These look like stacked runs, which the column {name} tells apart.
        Keep the rows of one of its values, or add it to the models' names""",
    "stacked_runs": """These look like stacked runs, and no column tells them apart.
        Keep one run, or add a column called cutoff or model""",
    "other_forecasts": """If these are stacked runs, name the column that tells them apart with <id_col>,
        <cutoff_col> or <model_col>. If they are copies, drop them with SELECT DISTINCT""",
    "other_actuals": """If these are transactions, sum the rows of each series and time first, with
        <ts_resample>. If both tables have a column that tells the rows apart, name it with <id_col>""",
}

# In the order in which they are given. {n} is the count, and {by_model} the same for each model.
WARNINGS = {
    "latest_release": """revised actuals are scored at their latest publication: {n}, such as ({example}).
        To choose another, or to accept this, pass <release=latest>, or first, a number or a date""",
    "assumed_periods": """the forecasts have one time from each cutoff, so their periods are taken to be
        {example}, as far as those are apart. For others, sum the actuals first with <ts_resample>""",
    "summed_revisions": """rows of one time with several publication dates are summed: {n} times, such as
        ({example}). If they are revisions, pick a release first with <ts_vintage>""",
    "one_total": """the actuals have no series column, so all their rows are summed as one series.
        If {example} tells series apart, name it with <id_col>""",
    "absent_steps": """periods that lack a step have no actual: {n}, such as ({example}).
        If an absent row means 0, pass <gaps=zero>""",
    "numbered_models": """numbered columns are each scored as a model, but may be steps or hours:
        {example}. If they are models, name them with <models>""",
    "unlike_actual": """a column of the forecasts is named like the actual, but differs from it and is not
        scored: {example}. If it is the forecast, name it with <models>; if not, drop it""",
    "fine_spacing": """forecasts are spaced more finely than their actuals, so most meet none, and the rest
        may meet a total: {n} times, such as ({example}). Sum the forecasts to the actuals' periods""",
    "off_calendar": """forecasts lie between the steps of the actuals' calendar, as month ends do beside month
        starts, or miss a step by rounding: {n} times, such as ({example}). Date both tables alike""",
    "unmatched": "forecast rows with no actual are not scored (n_unmatched): {n}, such as ({example})",
    "fitted": """fitted values, at or before their cutoff, are not scored (n_fitted): {n},
        such as ({example}). To score them, pass <keep_fitted=true>""",
    "leakage": """forecasts at or before their cutoff are scored, on the history before them: {n},
        such as in ({example}). If another column has the last time known, name it with <cutoff_col>""",
    "no_cutoff": """forecasts have no cutoff and begin with their series' first actual, so they have no
        history and may be fitted values: {n} series, such as ({example}).
        If they are, give the last time fitted with <cutoff>""",
    "incomplete": """points that lack a quantile or a bound are left out of the metrics that need it
        (n_incomplete): {by_model}, such as ({example}). To do without those, choose others with <metrics>""",
    "unscaled": """points with a short or flat history are left out of scaled metrics (n_unscaled):
        {by_model}, such as ({example}). Give more history in the actuals""",
    "gaps": """the history has gaps, which count as missing values: {n}, such as {example}.
        If an absent row means 0, pass <gaps=zero>""",
    "irregular_times": """irregular times hide gaps, because their lag counts rows: {n}, such as {example}.
        Give the times a regular step, or to accept this pass <gaps=rows>""",
    "step_changes": """the step of a series changes, so its season is not one span of time: {n} series,
        such as at ({example}). Bring its actuals to one step, or leave out those before the change""",
    "cutoff_in_period": """cutoffs lie inside a period that is dated by its first day, so their history holds
        days after them: {n} cutoffs, such as ({example}).
        Move each cutoff back to the last complete period""",
    "wide_spacing": """forecasts are spaced more widely than their actuals, so each meets one actual and
        not a total: from {n} cutoffs, such as ({example}).
        For totals, sum the actuals with <ts_resample>""",
    "unused_weights": """<weight_col> feeds only weighted_mae, so {n} column of weights is unused: {example}.
        To weigh every metric, name it with <weight_by>""",
    "unused_column": """numeric columns are not scored: {n}, such as {example}.
        To score them, name them with <models>""",
    "odd_magnitude": """{n} of the models may be no forecast of this target, such as {model}: {example}.
        Choose those to score with <models>""",
    "odd_scale": """every model is on another scale than the actuals, such as {model}: {example}.
        Turn logarithms back, and give both tables in one unit""",
    "crossing_quantiles": """quantiles are out of order, and are scored as given, for {n} of the models,
        such as {model}: {example}. If P90 is the value exceeded 90% of the time, rename it P10, and so on""",
    "missing_code": """values look like a code for a missing one, and are scored as numbers: {n},
        such as {example}. Make them NULL""",
    "rounded_ids": """ids are floating-point numbers too long to hold all their digits, so series may be
        mixed up, such as {example}. Read them from their source as text or as whole numbers""",
    "unpaired_sums": """sums whose forecasts and actuals are not of the same series are not scored:
        {by_model}, such as in {example}. Forecast every series that has actuals, or leave the others out of
        the actuals""",
}
# Advice that a warning gives only where a finding of this code says that it would help.
HINTS = {
    "zeros_help": ("unmatched", ". If an absent row means 0, pass <gaps=zero>"),
    "shorter_season_helps": ("unscaled", ", or a shorter lag with <season>"),
}
# Warnings whose advice would mislead where another finding gives their cause.
_EXPLAINED_BY = {"wide_spacing": "numbered_models"}
# The models of a file mostly share the rows that these count, which should count once.
_SHARED_ROWS = ("unmatched", "fitted")


@dataclass(frozen=True)
class Finding:
    """`n` offences of one kind, of one model or of the whole input."""

    code: str
    n: int
    example: str | None
    model: str | None = None


def wording(template: str, route: Route) -> str:
    """A template on one line, with its arguments as that route spells them."""

    def spelled(argument: re.Match[str]) -> str:
        name, value = argument.groups()
        if name.startswith("ts_"):
            return {"python": "tsfm_sql.", "command": "tsfm-sql ", "sql": "ts_"}[route] + name[3:]
        if route == "command":
            return "--" + name.replace("_", "-") + ("" if value in (None, "true") else f" {value}")
        if value is None:
            return name
        if route == "sql":
            return f"{name} := {value if value == 'true' else repr(value)}"
        return f"{name}={True if value == 'true' else value!r}"

    return re.sub(r"<(\w+)(?:=(\w+))?>", spelled, " ".join(template.split()))


def says(code: str, **fields: object) -> str:
    """The words of a finding, for the route in use."""
    return wording((ERRORS | REMEDIES | WARNINGS)[code], ROUTE.get()).format(**fields)


def warnings(findings: Iterable[Finding]) -> list[str]:
    """One line for each kind of finding that is worth a warning."""
    findings = sorted(findings, key=lambda each: each.model or "")
    lines, codes = [], {each.code for each in findings}
    for code in WARNINGS:
        if _EXPLAINED_BY.get(code) in codes:
            continue
        if found := [each for each in findings if each.code == code]:
            counts: Counter[str | None] = Counter()
            for each in found:
                counts[each.model] += each.n
            first = min(found, key=lambda each: each.example or "")
            n = max(counts.values()) if code in _SHARED_ROWS else counts.total()
            fields = {"n": f"{n:,}", "by_model": by_model(counts), "model": first.model}
            hints = [text for hint, (about, text) in HINTS.items() if about == code and hint in codes]
            lines.append(says(code, **fields, example=first.example) + wording("".join(hints), ROUTE.get()))
    return lines


def by_model(counts: Mapping[str | None, int]) -> str:
    each = [f"{n:,} for {model}" for model, n in counts.items()]
    return ", ".join(each[:3]) + (f" and {len(each) - 3} more models" if len(each) > 3 else "")

"""Read a report back."""

import base64
import html
import re
from xml.etree import ElementTree


class Page:
    """A report's HTML: the text and the tables of each section, its sentences, and the texts of its plots."""

    def __init__(self, path):
        self.html = path.read_text("utf-8")
        found = re.findall(r"<section.*?<h2>(.*?)</h2>(.*?)</section>", self.html, re.DOTALL)
        self.markup = {text(heading): body.split("</summary>")[-1] for heading, body in found}
        self.headline, self.verdict = map(text, found[0])
        self.sections = {heading: text(body) for heading, body in list(self.markup.items())[1:]}
        self.folded = re.findall(r"<details>\s*<summary><h2>(.*?)</h2>", self.html)
        self.tables = tables(self.html)
        self.extent = text(re.search("</h1>(.*?)</header>", self.html, re.DOTALL)[1])
        self.warnings = text("".join(re.findall('<ul class="warnings".*?</ul>', self.html, re.DOTALL)))
        self.bold = re.findall('class="best">(.*?)<', self.html)
        self.images = [base64.b64decode(data) for data in re.findall('base64,([^"]+)', self.html)]
        self.plotted = {each for image in self.images for each in ElementTree.fromstring(image).itertext()}

    @property
    def scores(self):
        return self.table("Scores")

    def table(self, heading, nth=0):
        return tables(self.markup[heading])[nth]

    def require_figures_in_tables(self):
        """Each score in a sentence is in a table of its section, or for a verdict, of those that follow it.

        Gives how many there are. The explanations, and the levels of tests and intervals, hold no scores.
        """
        count = 0
        for heading, markup in self.markup.items():
            if heading in (
                "Settings",
                "What the metrics mean",
                "Data checks",
                "Failures",
                "Notes on the data",
            ):
                continue
            sources = markup
            if heading == self.headline != "At a glance":
                sources = "".join(
                    self.markup.get(each, "") for each in ("Scores", "Ranking", "Error by tier")
                )
            cells = " ".join(text(cell) for cell in re.findall("<td.*?</td>", sources))
            prose = re.sub("<(table|figure).*?</\\1>", "", f"{heading} {markup}", flags=re.DOTALL)
            prose = re.sub(r"95% interval|at 5%|\d+% prediction|level, \d+%|\d{4}-\d\d-\d\d", "", text(prose))
            said = {each for each in figures(prose) if "." in each or "%" in each}
            assert said <= figures(cells), heading
            count += len(said)
        return count


def figures(words):
    return set(re.findall(r"\d(?:[\d,]*\d)?(?:\.\d+)?%?", words))


def tables(markup):
    found = []
    for table in re.findall("<table>.*?</table>", markup, re.DOTALL):
        head, *rows = (
            [text(cell) for cell in re.findall(r"<t[hd]\b.*?</t[hd]>", row, re.DOTALL)]
            for row in re.findall("<tr.*?</tr>", table, re.DOTALL)
        )
        found.append({row[0]: dict(zip(head[1:], row[1:], strict=True)) for row in rows})
    return found


def text(markup):
    return html.unescape(" ".join(re.sub("<[^>]*>", " ", markup).split()))

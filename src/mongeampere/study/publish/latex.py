"""LaTeX tables, each a tabular for \\input. Writing them needs no TeX."""

import math
import re
import unicodedata

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

from mongeampere.formula.quantities import power_of_two
from mongeampere.study.eps_rules import EpsRule
from mongeampere.study.grid import Subject
from mongeampere.study.publish import frames, notation

_RULE = r"\hline\noalign{\smallskip}"  # or exponents would touch it
_SCRIPTS = ("LATIN", "GREEK", "SUPERSCRIPT", "EN DASH", "EM DASH")
#: LaTeX has these only in the font encoding T1, which a user's document need not have chosen.
_NEEDS_T1 = re.compile(r"\\(k|DH|dh|DJ|dj|NG|ng|TH|th|textquotedbl)\b")
#: For these letters pylatexenc gives commands that need a further package, or math mode.
_WITHOUT_COMMAND = "\u0149\u0195\u019e\u0259\u025b\u0278\u0294\u029e\u0390\u03d2"


def text(words: str) -> str:
    """Return users' words as text. What pdflatex's standard fonts lack becomes a question mark."""
    return "".join(map(_character, unicodedata.normalize("NFC", words)))


def _character(character: str) -> str:
    if character == "|":
        return r"\textbar{}"
    if character in _WITHOUT_COMMAND or not character.isprintable():
        return " " if character.isspace() else "?"
    if not character.isascii() and not unicodedata.name(character, "").startswith(_SCRIPTS):
        return "?"
    command = unicode_to_latex(character, unknown_char_policy="keep", unknown_char_warning=False)
    if not command.isascii():
        plain = unicodedata.normalize("NFKD", character)[0]  # without its accents
        return plain if plain.isascii() and plain.isalnum() else "?"
    return (
        rf"{{\fontencoding{{T1}}\selectfont {command}}}" if _NEEDS_T1.search(command) else command
    )


def _tabular(columns: str, header: list[str], body: list[str], notes: list[str]) -> str:
    """The notes stand under the table, each in a line."""
    width = len(header)
    lines = [rf"\begin{{tabular}}{{{columns}}}", _row(header), _RULE, *body]
    if notes:
        lines += [_RULE, *(_across(width, rf"\footnotesize {note}") for note in notes)]
    return "\n".join([*lines, r"\end{tabular}%", ""])


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _across(width: int, words: str) -> str:
    return rf"\multicolumn{{{width}}}{{l}}{{{words}}} \\"


def _number(value: float, form: str) -> str:
    return "---" if math.isnan(value) else format(value, form)


def _rate(value: float) -> str:
    return "---" if math.isnan(value) else f"${round(value, 2) + 0:.2f}$"


def _mesh_size(h: float) -> str:
    exponent = power_of_two(h)
    return f"{h:.3g}" if exponent is None else f"$2^{{{exponent}}}$"


def _blocks(histories: dict[EpsRule, pd.DataFrame], columns: list[str]) -> list[str]:
    """Return a block of rows for each entry of `eps`, which begin with h and the unknowns."""

    def cell(name: str, value: float) -> str:
        if name.endswith("rate"):
            return _rate(value)
        return str(value) if name == "newton_steps" else _number(value, ".2e")

    lines: list[str] = []
    for rule, frame in histories.items():
        heading = f"${notation.eps(rule)}$"
        lines += [_RULE] * bool(lines) + [_across(2 + len(columns), heading)]
        for row in frame.to_dict("records"):
            start = [_mesh_size(row["h"]), f"{row['unknowns']:,}".replace(",", r"\,")]
            lines.append(_row(start + [cell(name, row[name]) for name in columns]))
    return lines


def convergence_table(subject: Subject, histories: dict[EpsRule, pd.DataFrame]) -> str:
    measure = frames.measure(subject, histories.values())
    what = "error" if measure.suffix == "err" else "diff."
    header, columns = ["$h$", "unknowns"], []
    for norm in frames.OF_U:
        header += [f"${notation.NORMS[norm]}$ {what}", "rate"]
        columns += [norm + measure.suffix, f"{norm}rate"]
    notes = [measure.note] if measure.note else []
    body = _blocks(histories, [*columns, "newton_steps"])
    pair = r"c@{\ \ }r"  # close together, so that the table fits the line of an article
    return _tabular(f"@{{}}{pair}|{pair}|{pair}|{pair}|r@{{}}", [*header, "Newton"], body, notes)


def gradient_table(histories: dict[EpsRule, pd.DataFrame]) -> str:
    header = [
        "$h$",
        "unknowns",
        r"$\|\nabla u-w_h\|_{L^2}$",
        "rate",
        r"$\|D^2u-Dw_h\|_{L^2}$",
        "rate",
    ]
    in_H2 = pd.concat(histories.values())["u_in_H2"]
    notes = []
    if in_H2.eq(False).any():
        notes.append(r"$u\notin H^2$, so the error of $Dw_h$ does not exist.")
    if in_H2.isna().any():
        notes.append("Records of an earlier release lack these errors.")
    body = _blocks(histories, ["werr", "wrate", "Dwerr", "Dwrate"])
    return _tabular("cr|cr|cr", header, body, notes)


def eps_table(subject: Subject, frame: pd.DataFrame) -> str:
    """It has the layout of the paper's tables."""
    is_square = subject.problem["domain"] == "square"
    header = [r"$\varepsilon$"]
    for level in (subject.finest - 1, subject.finest):
        mesh = f"$h=2^{{{-level}}}$" if is_square else f"level {level}"
        header.append(rf"$L^\infty$ error, {mesh}")
    body = []
    for row in frame.to_dict("records"):
        errors = [_number(row[column], ".3e") for column in ("Linferr_coarse", "Linferr_fine")]
        body.append(
            _row([f"${notation.number(row['eps'])}$", *errors, _number(row["rate"], ".2f")])
        )
    notes = []
    if not subject.has_exact_solution:
        smallest = notation.eps(subject.table_eps[-1])
        notes += [
            f"No exact solution: errors are against the finest level at ${smallest}$,",
            r"and rates are those of the differences between neighbouring $\varepsilon$,",
            "where these have settled in $h$.",
        ]
    return _tabular("c||c||c|c", [*header, "rate"], body, notes)


def stretched_table(frame: pd.DataFrame) -> str:
    header = [r"$\varepsilon$", "vertices", r"$\|u-u_\varepsilon\|_\infty$", "mesh error", "rate"]
    body = []
    for eps, vertices, error, mesh_error, rate in frame.itertuples(index=False):
        numbers = [_number(error, ".2e"), _number(mesh_error, ".0e"), _number(rate, ".2f")]
        body.append(_row([f"${notation.number(eps)}$", str(vertices), *numbers]))
    return _tabular("c||r|c|c|c", header, body, [])
